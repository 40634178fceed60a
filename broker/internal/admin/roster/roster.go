// Package roster reads a list of people the way spreadsheets and people save one.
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

// Options settle what a file itself cannot say.
type Options struct {
	Encoding  string `query:"encoding"`   // of a file that is not Unicode
	DateOrder string `query:"date_order"` // dmy or mdy
	Groups    string `query:"groups"`     // that everyone on the list gets
	// UserColumn and EndColumn are titles in the header. EndColumn may be NoColumn.
	UserColumn string `query:"user_column"`
	EndColumn  string `query:"end_column"`
}

// Person is one good row.
type Person struct {
	Line     int        `json:"line"`
	Username string     `json:"username"`
	Email    string     `json:"email,omitempty"` // only an address that iRODS cannot hold
	Name     string     `json:"name,omitempty"`
	LastDay  *time.Time `json:"last_day,omitempty"`
	NoEnd    bool       `json:"no_end,omitempty"` // the row says never, which an empty cell does not
	Groups   []string   `json:"groups,omitempty"`
}

// Groups reads names of groups as people list them in one cell.
func Groups(cell string) (names []string) {
	return slices.AppendSeq(names, strings.FieldsFuncSeq(cell, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(",;|", r) }))
}

// List is a file's content.
type List struct {
	People   []Person
	Problems []Problem
	Notes    []string // what was passed over, which the user should know
}

// Read parses a file. Bad rows are in the list; the error is for a file that is no list at all.
func Read(raw []byte, o Options) (List, error) {
	if o.DateOrder = strings.ToLower(o.DateOrder); !slices.Contains([]string{"", "dmy", "mdy"}, o.DateOrder) {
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
	if c == nil && len(head) > 0 && len(head[0].cells) > 1 && readHeader(head[0], Options{}) != nil {
		header = head[0]
	}
	return slices.DeleteFunc(header.cells, func(title string) bool { return title == "" || len(title) > 200 })
}

type reader struct {
	List
	Options
	columns   *columns       // nil for a bare list
	titled    bool           // a bare list has a first row of several cells, which may be a header
	seen      map[string]int // index in People, by key
	doubted   map[int]bool   // columns that have been refused
	moreNotes int
}

// read gives every row that holds something to a person, a problem or a note.
func (r *reader) read(t sheet) error {
	header, c := findHeader(t.head, r.Options)
	if c == nil && (r.UserColumn != "" || r.EndColumn != "" && !strings.EqualFold(r.EndColumn, NoColumn)) {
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
