// Package roster parses a list of people to invite: a spreadsheet's CSV, or text that someone typed.
package roster

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
)

// Options give what cannot be told from the file itself.
type Options struct {
	Encoding  string `query:"encoding"`   // of a file that is not Unicode
	DateOrder string `query:"date_order"` // dmy or mdy
	Groups    string `query:"groups"`     // for everyone on the list
	// UserColumn and EndColumn are titles in the header. EndColumn may be NoColumn.
	UserColumn string `query:"user_column"`
	EndColumn  string `query:"end_column"`
}

// Person is one good row.
type Person struct {
	Line     int        `json:"line"`
	Username string     `json:"username"`
	Email    string     `json:"email,omitempty"` // set only if the address cannot be an iRODS user name
	Name     string     `json:"name,omitempty"`
	LastDay  *time.Time `json:"last_day,omitempty"`
	NoEnd    bool       `json:"no_end,omitempty"` // the row says "never"; false for an empty cell
	Groups   []string   `json:"groups,omitempty"`
}

// Groups splits a cell into group names, at white space and at , ; and |.
func Groups(cell string) (names []string) {
	return slices.AppendSeq(names, strings.FieldsFuncSeq(cell, func(r rune) bool {
		return unicode.IsSpace(r) || strings.ContainsRune(",;|", r)
	}))
}

// List is a file's content.
type List struct {
	People   []Person
	Problems []Problem
	Notes    []string // tell the user what was ignored
}

// Read parses a file. Bad rows are in the list; the error is for a file that is no list at all.
func Read(raw []byte, o Options) (List, error) {
	o.DateOrder = strings.ToLower(o.DateOrder)
	if !slices.Contains([]string{"", "dmy", "mdy"}, o.DateOrder) {
		return List{}, fault.New(fault.Invalid, "the date order must be dmy or mdy")
	}
	o.UserColumn, o.EndColumn = tidy(o.UserColumn), tidy(o.EndColumn)
	text, guessed, err := decode(raw, o.Encoding)
	if err != nil {
		return List{}, err
	}
	r := reader{Options: o, seen: map[string]int{}, doubted: map[int]bool{}}
	if err := r.read(newSheet(text)); err != nil {
		return List{}, err
	}
	for i := range r.People {
		r.People[i].Groups = append(r.People[i].Groups, Groups(o.Groups)...)
	}
	if r.moreNotes > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("and %d more notes like these", r.moreNotes))
	}
	if guessed {
		r.doubtCodePage()
	}
	if len(r.People)+len(r.Problems) == 0 {
		return List{}, fault.New(fault.Invalid, "the file lists nobody; it needs a column of e-mail addresses")
	}
	return r.List, nil
}

// Titles returns the titles from which columns can be chosen, or nil if the file has no header.
func Titles(raw []byte, encoding string) []string {
	text, _, err := decode(raw, encoding)
	if err != nil {
		return nil
	}
	head := newSheet(text).head
	header, c := findHeader(head, Options{})
	startsWide := len(head) > 0 && len(head[0].cells) > 1
	if c == nil && startsWide && readHeader(head[0], Options{}) != nil {
		header = head[0]
	}
	return slices.DeleteFunc(header.cells, func(title string) bool { return title == "" || len(title) > 200 })
}

type reader struct {
	List
	Options
	columns   *columns       // nil if the file has no header
	titled    bool           // no header was recognised, but the first row of several cells may be one
	seen      map[string]int // index in People, by username.Key
	doubted   map[int]bool   // columns that problemOnce has reported
	moreNotes int
}

// read turns the rows into people, problems and notes.
func (r *reader) read(t sheet) error {
	header, c := findHeader(t.head, r.Options)
	namesEnd := r.EndColumn != "" && !strings.EqualFold(r.EndColumn, NoColumn)
	if c == nil && (r.UserColumn != "" || namesEnd) {
		return fault.New(fault.Invalid, "the file has no header with the column %.40q", cmp.Or(r.UserColumn, r.EndColumn))
	}
	start := header.line
	if c == nil && len(t.head) > 1 && isTitle(t.head[0]) {
		start, r.titled = t.head[0].line+1, len(t.head[0].cells) > 1
	}
	for row := range rows(t.text, t.separator) {
		switch {
		case isComment(row) && !strings.Contains(row.text, "\n"):
			if strings.Contains(row.text, "@") {
				r.note("line %d was taken for a comment: %.60q", row.line, row.text)
			}
		case row.unclosed || r.swallows(row, t.separator):
			r.problem(row.line, "line %d opens a quote and does not close it", row.line)
		case row.line < start:
			r.note("line %d was taken for a title: %.60q", row.line, strings.Join(row.cells, " "))
		case row.line == header.line:
			r.useHeader(row, c)
		case r.columns != nil:
			r.take(row)
		case c == nil:
			r.takeBare(row)
		}
	}
	return nil
}

// garbled matches what text in another code page looks like when read as windows-1252.
var garbled = regexp.MustCompile(`[^\x00-\x7f]{3}|[^\x00-\x7f\p{Latin}’´–]|[ªºƒ]`)

func (r *reader) doubtCodePage() {
	accents := false
	for _, p := range r.People {
		accents = accents || len(p.Name) > utf8.RuneCountInString(p.Name)
		if garbled.MatchString(p.Name) {
			r.problem(p.Line, "the name %q looks garbled; save the file as UTF-8, or name its encoding", p.Name)
		}
	}
	if accents {
		r.Notes = append(r.Notes, "the file is not Unicode, and was read as windows-1252; if the names look wrong, name its encoding")
	}
}
