package roster

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// columns says where each fact stands; -1 if nowhere.
type columns struct {
	user, mail, name, first, last, end, groups int
	width, known                               int
	ignored, doubled                           []string
}

// endTitle is generous, for an end date that is passed over means access without end.
var endTitle = regexp.MustCompile(`(^|[^a-z])(ends?|end.?date|until|expir[a-z]+|last.?day|valid.?to|einddatum)($|[^a-z])`)

// readHeader returns nil unless the row names a column of users.
func readHeader(r row) *columns {
	c := &columns{user: -1, mail: -1, name: -1, first: -1, last: -1, end: -1, groups: -1, width: len(r.cells)}
	for i, cell := range r.cells {
		if strings.Contains(cell, "@") {
			return nil
		}
		var column *int
		title := letters(cell)
		if endTitle.MatchString(strings.ToLower(cell)) {
			title = "end"
		}
		switch title {
		case "username", "user", "login":
			column = &c.user
		case "email", "mail", "emailaddress", "mailaddress", "emailadres", "emailadresse", "emails":
			column = &c.mail
		case "name", "fullname", "displayname", "naam":
			column = &c.name
		case "firstname", "givenname", "voornaam":
			column = &c.first
		case "lastname", "surname", "familyname", "achternaam":
			column = &c.last
		case "group", "groups", "irodsgroup", "irodsgroups":
			column = &c.groups
		case "end":
			column = &c.end
		default:
			if cell != "" {
				c.ignored = append(c.ignored, cell)
			}
			continue
		}
		if *column >= 0 {
			c.doubled = append(c.doubled, cell)
		}
		*column = i
		c.known++
	}
	if c.user < 0 && c.mail < 0 {
		return nil
	}
	return c
}

// letters drops case, punctuation and a remark in brackets.
func letters(title string) string {
	title, _, _ = strings.Cut(title, "(")
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, title)
}

// findHeader returns the rows below the header, or all of them for a bare list.
// What stands above is a title, unless it looks like a person.
func (r *reader) findHeader(rows []row) []row {
	for i, row := range rows {
		header := readHeader(row)
		if header == nil {
			if slices.ContainsFunc(row.cells, lonelyAddress.MatchString) {
				return r.skipTitle(rows)
			}
			continue
		}
		r.useHeader(row, header)
		return rows[i+1:]
	}
	return rows
}

// useHeader has the rows that follow read by these columns.
func (r *reader) useHeader(row row, c *columns) {
	r.columns = c
	for _, title := range c.doubled {
		r.problem(row.line, "the column %.40q says the same as another; keep one", title)
	}
	if note := fmt.Sprintf("these columns are not used: %.40q", c.ignored); len(c.ignored) > 0 && !slices.Contains(r.Notes, note) {
		r.Notes = append(r.Notes, note)
	}
}

// skipTitle drops a bare list's first row, unless that may be a mistyped address.
func (r *reader) skipTitle(rows []row) []row {
	title := strings.Join(rows[0].cells, " ")
	if strings.Contains(title, "@") || domainLike.MatchString(title) {
		return rows
	}
	r.titled = len(rows[0].cells) > 1
	r.Notes = append(r.Notes, fmt.Sprintf("line %d was taken for a title: %.60q", rows[0].line, title))
	return rows[1:]
}

var domainLike = regexp.MustCompile(`\w\.[A-Za-z]{2}`)
