package roster

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// columns holds the index of each column that the header names; -1 if it is absent.
type columns struct {
	titles                                     []string
	user, mail, name, first, last, end, groups int
	known                                      int
	unused                                     []int
	doubled                                    []string
}

// NoColumn, as Options.EndColumn, says that none of the file's dates is an end date.
const NoColumn = "none"

const maxColumns = 1000

var (
	wordBreak = regexp.MustCompile(`(\p{Ll})(\p{Lu})`)
	// endTitle matches generously, because an overlooked end date gives unlimited access.
	endTitle = regexp.MustCompile(`(^|\PL)(ends?|ending|(access|contract)?end.?(date|day)|(valid|active|access)?(until|till)|` +
		`\pL*expir\pL+|last.?day|valid.?(to|thru|through)|` +
		`eind.?datum|geldig.?tot|end.?datum|ablauf\pL*|gültig.?bis|date.?de.?fin)($|\PL)`)
	// sureOfEnd does not suspect a date of being an end date if it is under lifeTitle, or
	// under pastTitle in a file that has an end column.
	pastTitle = regexp.MustCompile(`start|begin|from|since|creat|invited|regist|modif|updat|login|logon`)
	lifeTitle = regexp.MustCompile(`birth|anniversary|geboorte|geburt`)
)

// kind returns which column a title names, such as "user" or "end", or "". Digits are
// significant, so "E-mail 2 Address" and "User 1" name none.
func kind(title string) string {
	plain, _, _ := strings.Cut(title, "(")
	plain = strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, plain)
	switch plain {
	case "username", "user", "login", "loginname", "irodsuser", "irodsusername":
		return "user"
	case "email", "mail", "emailaddress", "mailaddress", "emailadres", "emailadresse", "emails", "emailaddresses", "courriel",
		"email1", "email1value", "email1address", "emailaddress1", "primaryemail", "primaryemailaddress", "primarysmtpaddress":
		return "mail"
	case "name", "fullname", "displayname", "naam":
		return "name"
	case "firstname", "givenname", "voornaam", "vorname", "prénom":
		return "first"
	case "lastname", "surname", "familyname", "achternaam", "nachname", "nom":
		return "last"
	case "group", "groups", "irodsgroup", "irodsgroups":
		return "groups"
	}
	if len(title) > 2 && len(title) < 100 && endTitle.MatchString(strings.ToLower(wordBreak.ReplaceAllString(title, "$1 $2"))) {
		return "end"
	}
	return ""
}

// readHeader reads a row as titles, or returns nil if it cannot be a header.
func readHeader(r row, o Options) *columns {
	if len(r.cells) > maxColumns || strings.Contains(r.text, "@") {
		return nil
	}
	c := &columns{titles: r.cells, user: -1, mail: -1, name: -1, first: -1, last: -1, end: -1, groups: -1}
	for i, title := range r.cells {
		k := kind(title)
		switch {
		case title == "":
		case strings.EqualFold(title, o.UserColumn):
			k = "user"
		case strings.EqualFold(title, o.EndColumn):
			k = "end"
		case k == "user" && o.UserColumn != "", k == "end" && o.EndColumn != "":
			k = ""
		}
		column := map[string]*int{
			"user": &c.user, "mail": &c.mail, "name": &c.name, "first": &c.first, "last": &c.last, "groups": &c.groups, "end": &c.end,
		}[k]
		switch {
		case column != nil && *column < 0:
			*column = i
			c.known++
		case column == nil, k == "name", k == "first", k == "last", k == "mail" && o.UserColumn != "":
			c.unused = append(c.unused, i)
		default:
			c.doubled = append(c.doubled, title)
		}
	}
	return c
}

func (c *columns) namesUsers() bool { return c.user >= 0 || c.mail >= 0 }

// findHeader returns the header's row and its columns, or nil if the file has no
// header. If no title names the address column, it is the one with an address in the
// next row.
func findHeader(head []row, o Options) (row, *columns) {
	for i, r := range head {
		if c := readHeader(r, o); c != nil && c.namesUsers() {
			return r, c
		}
		at := slices.IndexFunc(r.cells, isAddress)
		if at < 0 {
			continue
		}
		if i == 0 || slices.ContainsFunc(r.cells[at+1:], isAddress) || !isTitle(head[i-1]) {
			break
		}
		c := readHeader(head[i-1], o)
		if c == nil || !c.couldHead(r, at) {
			break
		}
		c.mail = at
		c.unused = slices.DeleteFunc(c.unused, func(i int) bool { return i == at })
		return head[i-1], c
	}
	return row{}, nil
}

var domainLike = regexp.MustCompile(`\w\.[A-Za-z]{2}`)

// isTitle tells whether a row can be a heading: it holds nothing like an address, even a mistyped one.
func isTitle(r row) bool { return !strings.Contains(r.text, "@") && !domainLike.MatchString(r.text) }

// useHeader sets the columns for the rows that follow, and reports doubled, missing and unused ones.
func (r *reader) useHeader(header row, c *columns) {
	r.columns = c
	for _, title := range c.doubled {
		r.problem(header.line, "the column %.40q says the same as another; keep one, or choose the user column or the end column", title)
	}
	if r.UserColumn != "" && c.user < 0 {
		r.problem(header.line, "there is no column %.40q for the user names", r.UserColumn)
	}
	if r.EndColumn != "" && !strings.EqualFold(r.EndColumn, NoColumn) && c.end < 0 {
		r.problem(header.line, "there is no column %.40q for the end dates", r.EndColumn)
	}
	var unused []string
	for _, i := range c.unused {
		if c.titles[i] != "" {
			unused = append(unused, c.titles[i])
		}
	}
	const shown = 20
	if len(unused) > shown {
		r.noteOnce(fmt.Sprintf("these columns are not used: %.40q and %d more", unused[:shown], len(unused)-shown))
	} else if len(unused) > 0 {
		r.noteOnce(fmt.Sprintf("these columns are not used: %.40q", unused))
	}
}

// couldHead tells whether these titles fit a row whose address stands under one that we do not know.
func (c *columns) couldHead(r row, addressAt int) bool {
	if len(c.titles) < max(2, len(r.cells)) || !slices.Contains(c.unused, addressAt) {
		return false
	}
	return len(r.cells) > 1 || c.known > 0
}
