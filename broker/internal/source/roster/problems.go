package roster

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
)

// Shown is how many problems, and how many notes, are listed. The rest are only counted.
const Shown = 50

// Problem is one bad row.
type Problem struct {
	Line int
	Text string
	More int // in the last Problem of a list: how many further bad rows were left out
}

// Refuse turns problems into one error that names their lines.
func Refuse(problems []Problem) error {
	slices.SortStableFunc(problems, func(a, b Problem) int { return a.Line - b.Line })
	lines, total := []string{"Nobody was invited. Mend these lines and try again:"}, 0
	for i, p := range problems {
		total += 1 + p.More
		if i < Shown {
			if place := fmt.Sprint("line ", p.Line); !strings.HasPrefix(p.Text, place+" ") {
				p.Text = place + ": " + p.Text
			}
			lines = append(lines, p.Text)
		}
	}
	if total > Shown {
		lines = append(lines, fmt.Sprintf("and %d more, %d in all. Is this the right file?", total-Shown, total))
	}
	return fault.New(fault.Invalid, "%s", strings.Join(lines, "\n"))
}

func (r *reader) problem(line int, format string, args ...any) {
	if len(r.Problems) > Shown {
		r.Problems[Shown].More++
		return
	}
	r.Problems = append(r.Problems, Problem{Line: line, Text: fmt.Sprintf(format, args...)})
}

// problemOnce reports a problem with a whole column, only on the first line that shows it.
func (r *reader) problemOnce(column, line int, format string, args ...any) {
	if !r.doubted[column] {
		r.doubted[column] = true
		r.problem(line, format, args...)
	}
}

func (r *reader) note(format string, args ...any) {
	if len(r.Notes) >= Shown {
		r.moreNotes++
		return
	}
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

func (r *reader) noteOnce(text string) {
	if !slices.Contains(r.Notes, text) {
		r.note("%s", text)
	}
}
