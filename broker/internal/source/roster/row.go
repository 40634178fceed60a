package roster

import (
	"cmp"
	"fmt"
	"net/mail"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// take reads a row below a header.
func (r *reader) take(row row) {
	c := r.columns
	if again := readHeader(row, r.Options); again != nil && again.namesUsers() { // two files pasted together
		// One known title may just be a person called "user". If that were taken for a header,
		// the rows below would lose their end dates.
		if again.known == 1 && len(again.titles) > 1 && c.known > 1 {
			r.problem(row.line, "it is unclear whether this is a second header; give each list a file of its own")
			return
		}
		r.useHeader(row, again)
		return
	}
	if len(row.cells) > len(c.titles) {
		r.problem(row.line, "more cells than the header has; put quotes around a cell that holds the separator")
		return
	}
	if !r.sureOfUser(row) || !r.sureOfEnd(row) {
		return
	}
	p := Person{Line: row.line, Username: row.cell(c.user), Name: fullName(row, c), Groups: Groups(row.cell(c.groups))}
	if r.UserColumn == "" && p.Username == "" {
		// Refuse a placeholder such as "none" or "tbd": a directory may have a user of that name.
		p.Username = row.cell(c.mail)
		if p.Username != "" && !strings.Contains(p.Username, "@") {
			r.problem(row.line, "%.80q is not an e-mail address", p.Username)
			return
		}
	}
	if address, _ := splitAddress(row.cell(c.mail)); username.For(address) != address {
		p.Email = address
	}
	r.add(p, row.cell(c.end))
}

func fullName(row row, c *columns) string {
	name, first := row.cell(c.name), row.cell(c.first)
	if c.last < 0 && !strings.Contains(name, first) { // "Vorname;Name"
		return first + " " + name
	}
	return cmp.Or(name, first+" "+row.cell(c.last))
}

// sureOfUser reports a problem if a row has a user name and a different address, and
// Options do not say which to use. Another organisation's "jsmith" is someone else in
// our own directory.
func (r *reader) sureOfUser(row row) bool {
	c := r.columns
	user, _ := splitAddress(row.cell(c.user))
	address, _ := splitAddress(row.cell(c.mail))
	if r.UserColumn != "" || user == "" {
		return true
	}
	needsOtherName := username.For(address) != address
	if needsOtherName || username.Key(user) == username.Key(address) {
		return true
	}
	other := c.mail
	if address == "" {
		if strings.Contains(user, "@") {
			return true
		}
		if at := slices.IndexFunc(row.cells, isAddress); at >= 0 {
			other = at
		}
	}
	if other >= 0 {
		r.problemOnce(c.user, row.line, "the column %.40q says %.80q and the column %.40q says %.80q; choose one as the user column",
			c.titles[c.user], user, c.titles[other], row.cell(other))
	}
	return other < 0
}

// sureOfEnd reports a problem if what may be the row's end date is in a column where
// it would be ignored.
func (r *reader) sureOfEnd(row row) bool {
	c := r.columns
	for _, i := range []int{c.name, c.first, c.last, c.groups} {
		if cell := row.cell(i); row.cell(c.end) == "" && isDate(cell) {
			r.problem(row.line, "the column %.40q holds the date %.40q; put it in a column called end date", c.titles[i], cell)
			return false
		}
	}
	if r.EndColumn != "" || row.cell(c.end) != "" {
		return true
	}
	for _, i := range c.unused {
		cell, title := row.cell(i), strings.ToLower(c.titles[i])
		aboutSomethingElse := lifeTitle.MatchString(title) || c.end >= 0 && pastTitle.MatchString(title)
		if looksDated(cell, title) && !aboutSomethingElse {
			r.problemOnce(i, row.line, "the column %.40q holds the date %.40q; choose it as the end column, or choose %s",
				c.titles[i], cell, cmp.Or(fmt.Sprintf("%.40s", c.title(c.end)), NoColumn))
			return false
		}
	}
	return true
}

func (c *columns) title(i int) string { return row{cells: c.titles}.cell(i) }

// swallows tells whether a quoted cell of several lines holds what looks like a
// row of its own, as it does when two stray quotes happen to make a pair.
func (r *reader) swallows(row row, separator byte) bool {
	if !strings.Contains(row.text, "\n") {
		return false
	}
	c, whole := r.columns, 0
	for line := range strings.Lines(row.text) {
		cells := strings.Split(line, string(separator))
		full := c == nil || len(cells) >= len(c.titles)
		for i, cell := range cells {
			cell = strings.Trim(tidy(cell), `"`)
			couldNameUser := full || i == c.user || i == c.mail
			if couldNameUser && isAddress(cell) && !slices.Contains(row.cells, cell) {
				return true
			}
		}
		if c != nil && c.mail < 0 && full { // user names have no form to recognise, so count full lines
			whole++
		}
	}
	return whole > 1
}

// takeBare reads a row without a header: addresses alone, or one with a name.
func (r *reader) takeBare(row row) {
	var addresses, words []string
	dated := false
	for _, cell := range row.cells {
		switch {
		case strings.Contains(cell, "@"):
			addresses = append(addresses, cell)
		case strings.ContainsAny(cell, "0123456789") || strings.EqualFold(cell, "never"):
			dated = true
		case cell != "":
			words = append(words, cell)
		}
	}
	startsWithWord := len(words) == 1 && row.cells[0] == words[0]
	switch {
	case len(addresses) == 0:
		r.problem(row.line, "%.80q holds no e-mail address", row.text)
	case len(addresses) > 1 && (len(words) > 0 || r.titled), dated:
		r.problem(row.line, "it is unclear what the cells mean; name the columns to use email, name and end date")
	case startsWithWord && strings.HasSuffix(addresses[0], ">") && !strings.HasPrefix(addresses[0], "<"):
		r.add(Person{Line: row.line, Username: words[0] + ", " + addresses[0]}, "") // Doe, Jo <jo@example.org>
	default:
		// Two cells are a first and a last name; more may be anything.
		if len(words) > 2 || len(words) == 2 && strings.Contains(words[0], " ") {
			words = nil
			r.noteOnce("it is unclear which cells are names, so they are not used; add a header with the columns email and name")
		}
		for _, address := range addresses {
			r.add(Person{Line: row.line, Username: address, Name: strings.Join(words, " ")}, "")
		}
	}
}

// splitAddress takes apart `Name <address>`, and returns any other cell as the address.
func splitAddress(cell string) (address, name string) {
	open := strings.Index(cell, "<")
	if open < 0 || !strings.HasSuffix(cell, ">") || strings.Count(cell, "<") > 1 {
		return strings.TrimPrefix(cell, "mailto:"), ""
	}
	address, name = strings.TrimPrefix(strings.TrimSpace(cell[open+1:len(cell)-1]), "mailto:"), strings.Trim(cell[:open], `"' `)
	if parsed, err := mail.ParseAddress(cell); err == nil {
		name = parsed.Name
	}
	if strings.Contains(name, "@") && !strings.EqualFold(name, address) { // two people, and no separator between them
		return cell, ""
	}
	return address, name
}

// add checks a person's cells and adds them to the list. A duplicate is merged, unless it conflicts.
func (r *reader) add(p Person, end string) {
	var shown string
	p.Username, shown = splitAddress(p.Username)
	if strings.TrimSpace(p.Name) == "" {
		p.Name = shown
	}
	p.Name = strings.Join(strings.Fields(p.Name), " ")
	if strings.EqualFold(p.Name, p.Username) && isAddress(p.Name) {
		p.Name = "" // as address books have it for someone without a name
	}
	if err := p.checkNames(); err != nil {
		r.problem(p.Line, "%v", err)
		return
	}
	lastDay, err := parseDate(end, r.DateOrder)
	if err != nil {
		r.problem(p.Line, "%v", err)
		return
	}
	p.LastDay = lastDay
	p.NoEnd = end != "" && (p.LastDay == nil || p.LastDay.Year() == 9999)
	at, duplicate := r.seen[username.Key(p.Username)]
	if !duplicate {
		r.seen[username.Key(p.Username)] = len(r.People)
		r.People = append(r.People, p)
		return
	}
	switch first := &r.People[at]; {
	case !sameDay(first.LastDay, p.LastDay):
		r.problem(p.Line, "%s is on line %d too, with another end date", p.Username, first.Line)
	case !strings.EqualFold(first.Email, p.Email):
		r.problem(p.Line, "%s is on line %d too, with another address", p.Username, first.Line)
	default:
		first.Groups = append(first.Groups, p.Groups...)
		first.NoEnd = first.NoEnd || p.NoEnd
		first.Name = cmp.Or(first.Name, p.Name)
		r.note("line %d repeats %s from line %d", p.Line, p.Username, first.Line)
	}
}

// looksDated also knows a count of days, as which a spreadsheet may save a date.
func looksDated(cell, title string) bool {
	titledDate := strings.Contains(title, "date") || strings.Contains(title, "datum")
	return dateLike.MatchString(cell) || titledDate && dayCount.MatchString(cell)
}

func (p Person) checkNames() error {
	if p.Username == "" {
		return fault.New(fault.Invalid, "the address is missing")
	}
	if err := username.CheckInvitee(p.Username); err != nil {
		return fmt.Errorf("%.80q: %w", p.Username, err)
	}
	return fault.CheckLine("the name", p.Name, 200)
}

func sameDay(a, b *time.Time) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a.Equal(*b)
}
