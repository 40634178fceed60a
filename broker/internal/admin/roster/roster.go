// Package roster reads a list of people the way spreadsheets and people save one.
package roster

import (
	"cmp"
	"fmt"
	"net/mail"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// Options settle what a file itself cannot say.
type Options struct {
	Encoding  string `query:"encoding"`   // of a file that is not Unicode
	DateOrder string `query:"date_order"` // dmy or mdy
	Groups    string `query:"groups"`     // that everyone on the list gets
}

// Person is one good row.
type Person struct {
	Line     int        `json:"line"`
	Username string     `json:"username"`
	Email    string     `json:"email,omitempty"` // only an address that iRODS cannot hold
	Name     string     `json:"name,omitempty"`
	LastDay  *time.Time `json:"last_day,omitempty"`
	Groups   []string   `json:"groups,omitempty"`
}

// Groups reads names of groups as people list them in one cell.
func Groups(cell string) (names []string) {
	return slices.AppendSeq(names, strings.FieldsFuncSeq(cell, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(",;|", r) }))
}

// Problem is one bad row.
type Problem struct {
	Line int
	Text string
}

// List is a file's content.
type List struct {
	People   []Person
	Problems []Problem
	Notes    []string // what was passed over, which the user should know
}

// Refuse turns problems into one error that names their lines.
func Refuse(problems []Problem) error {
	slices.SortStableFunc(problems, func(a, b Problem) int { return a.Line - b.Line })
	lines := []string{"Nobody was invited. Mend these lines and try again:"}
	for _, p := range problems {
		lines = append(lines, fmt.Sprintf("line %d: %s", p.Line, p.Text))
	}
	return fault.New(fault.Invalid, "%s", strings.Join(lines, "\n"))
}

// Read parses a file. Bad rows are in the list; the error is for a file that is no list at all.
func Read(raw []byte, o Options) (List, error) {
	if o.DateOrder = strings.ToLower(o.DateOrder); !slices.Contains([]string{"", "dmy", "mdy"}, o.DateOrder) {
		return List{}, fault.New(fault.Invalid, "the date order must be dmy or mdy")
	}
	text, guessed, err := decode(raw, o.Encoding)
	if err != nil {
		return List{}, err
	}
	rows, err := split(text)
	if err != nil {
		return List{}, err
	}
	r := reader{order: o.DateOrder, seen: map[string]int{}}
	for _, row := range r.findHeader(rows) {
		r.take(row)
	}
	for i := range r.People {
		r.People[i].Groups = append(r.People[i].Groups, Groups(o.Groups)...)
	}
	if guessed {
		r.doubtCodePage()
	}
	if len(r.People)+len(r.Problems) == 0 {
		return List{}, fault.New(fault.Invalid, "the file lists nobody; it needs a column of e-mail addresses")
	}
	return r.List, nil
}

type reader struct {
	List
	columns *columns // nil for a bare list
	titled  bool     // a bare list has a first row of several cells, which may be a header
	order   string
	seen    map[string]int // index in People, by key
}

func (r *reader) problem(line int, format string, args ...any) {
	r.Problems = append(r.Problems, Problem{line, fmt.Sprintf(format, args...)})
}

// garbled matches what no Western name holds, and other code pages turn into.
var garbled = regexp.MustCompile(`[^\x00-\x7f]{3}|[^\x00-\x7f\p{Latin}’´–]|[ªºƒ]`)

func (r *reader) doubtCodePage() {
	accents := false
	for _, p := range r.People {
		if accents = accents || len(p.Name) > utf8.RuneCountInString(p.Name); garbled.MatchString(p.Name) {
			r.problem(p.Line, "the name %q looks garbled; save the file as UTF-8, or name its encoding", p.Name)
		}
	}
	if accents {
		r.Notes = append(r.Notes, "the file is not Unicode, and was read as windows-1252; if the names look wrong, name its encoding")
	}
}

func (r *reader) take(row row) {
	if r.columns == nil {
		r.takeBare(row)
		return
	}
	if again := readHeader(row); again != nil { // two files pasted together
		// One title alone may be a person called "user", and the rows below would then lose their end dates.
		if again.known == 1 && again.width > 1 && r.columns.known > 1 {
			r.problem(row.line, "it is unclear whether this is a second header; give each list a file of its own")
			return
		}
		r.useHeader(row, again)
		return
	}
	c := r.columns
	if len(row.cells) > c.width {
		r.problem(row.line, "more cells than the header has; put quotes around a cell that holds the separator")
		return
	}
	name := cmp.Or(row.cell(c.name), strings.TrimSpace(row.cell(c.first)+" "+row.cell(c.last)))
	p := Person{Line: row.line, Username: cmp.Or(row.cell(c.user), row.cell(c.mail)), Name: name, Groups: Groups(row.cell(c.groups))}
	if address := row.cell(c.mail); username.For(address) != address {
		p.Email = address
	}
	r.add(p, row.cell(c.end))
}

// takeBare reads a row without a header: addresses alone, or one with a name and a date.
func (r *reader) takeBare(row row) {
	var addresses, words, dates []string
	for _, cell := range row.cells {
		switch {
		case strings.Contains(cell, "@"):
			addresses = append(addresses, cell)
		case strings.ContainsAny(cell, "0123456789"):
			dates = append(dates, cell)
		case cell != "":
			words = append(words, cell)
		}
	}
	switch {
	case len(addresses) == 0:
		r.problem(row.line, "%.80q holds no e-mail address", strings.Join(row.cells, " "))
	case len(addresses) > 1 && (len(words) > 0 || r.titled), len(dates) > 0:
		r.problem(row.line, "it is unclear what the cells mean; name the columns to use email, name and end date")
	case len(words) > 0 && strings.HasSuffix(addresses[0], ">") && !strings.HasPrefix(addresses[0], "<"):
		r.add(Person{Line: row.line, Username: strings.Join(append(words, addresses[0]), ", ")}, "") // Doe, Jo <jo@example.org>
	default:
		for _, address := range addresses {
			r.add(Person{Line: row.line, Username: address, Name: strings.Join(words, " ")}, "")
		}
	}
}

// add takes a person as their cells have them.
func (r *reader) add(p Person, end string) {
	line, user, name := p.Line, p.Username, p.Name
	p.Username = strings.TrimPrefix(user, "mailto:")
	if open := strings.LastIndex(user, "<"); open >= 0 && strings.HasSuffix(user, ">") && strings.Count(user, "<") == 1 {
		p.Username = strings.TrimPrefix(strings.TrimSpace(user[open+1:len(user)-1]), "mailto:")
		shown := strings.Trim(user[:open], `"' `)
		if parsed, err := mail.ParseAddress(user); err == nil {
			shown = parsed.Name
		}
		p.Name = cmp.Or(name, shown)
	}
	p.Name = strings.Join(strings.Fields(p.Name), " ")
	var err error
	if p.Username == "" {
		err = fault.New(fault.Invalid, "the address is missing")
	} else if err = username.CheckInvitee(p.Username); err != nil {
		err = fmt.Errorf("%.80q: %w", p.Username, err)
	} else if err = fault.CheckLine("the name", p.Name, 200); err == nil {
		p.LastDay, err = parseDate(end, r.order)
	}
	if err != nil {
		r.problem(line, "%v", err)
		return
	}
	at, duplicate := r.seen[username.Key(p.Username)]
	if !duplicate {
		r.seen[username.Key(p.Username)] = len(r.People)
		r.People = append(r.People, p)
		return
	}
	first := r.People[at]
	if (first.LastDay == nil) != (p.LastDay == nil) || p.LastDay != nil && !p.LastDay.Equal(*first.LastDay) {
		r.problem(line, "%s is on line %d too, with another end date", p.Username, first.Line)
		return
	}
	r.People[at].Groups = append(first.Groups, p.Groups...)
	r.Notes = append(r.Notes, fmt.Sprintf("line %d repeats %s from line %d", line, p.Username, first.Line))
}
