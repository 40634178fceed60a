package roster

import (
	"iter"
	"strings"
	"unicode"
)

// row is a non-empty CSV record, without its trailing empty cells.
type row struct {
	line  int
	cells []string
	text  string // as in the file; several lines if a quoted cell has them
	// unclosed says that a quote is never closed, so that the cells cannot be trusted.
	unclosed bool
}

func (r row) cell(i int) string {
	if i < 0 || i >= len(r.cells) {
		return ""
	}
	return r.cells[i]
}

// rows splits text as RFC 4180 does, but tolerates the stray quotes that people type:
// one never affects more than its own line. encoding/csv either refuses them or, with
// LazyQuotes, lets one swallow the lines that follow.
func rows(text string, separator byte) iter.Seq[row] {
	return func(yield func(row) bool) {
		for rest, line := text, 1; rest != ""; {
			r, start := row{line: line}, rest
			for blanks, more := 0, true; more; {
				cell, n, ok := firstCell(rest, separator)
				cell = tidy(cell)
				if cell == "" {
					blanks++
				} else {
					r.cells = append(r.cells, make([]string, blanks)...)
					r.cells = append(r.cells, cell)
					blanks = 0
				}
				r.unclosed = r.unclosed || !ok
				more = n < len(rest) && rest[n] == separator
				rest = rest[min(n+1, len(rest)):]
			}
			r.text = strings.TrimSuffix(start[:len(start)-len(rest)], "\n")
			line += 1 + strings.Count(r.text, "\n")
			if len(r.cells) > 0 && !yield(r) {
				return
			}
		}
	}
}

// firstCell returns the first cell, and how many bytes of text it takes up to the
// separator or line break. ok is false if it leaves a quote open.
func firstCell(text string, separator byte) (cell string, n int, ok bool) {
	end := func(from int) int {
		for from < len(text) && text[from] != separator && text[from] != '\n' {
			from++
		}
		return from
	}
	n = end(0)
	open := len(text[:n]) - len(strings.TrimLeft(text[:n], " \t\u00a0"))
	if open == n || text[open] != '"' {
		return text[:n], n, true
	}
	closing := closingQuote(text, open)
	if closing < 0 {
		return text[:n], n, false
	}
	inside, after := text[open+1:closing], end(closing+1)
	switch {
	case strings.TrimSpace(text[closing+1:after]) == "":
		return strings.ReplaceAll(inside, `""`, `"`), after, true
	case strings.Contains(inside, "\n"):
		return text[:n], n, false
	}
	// The quotes are part of the text, as in `"VIP" guest` or `"Doe, Jo" <jo@example.org>`.
	cell = strings.TrimSpace(text[open:after])
	paired := strings.Count(cell, `"`)%2 == 0
	if strings.HasSuffix(cell, `"`) && !strings.HasPrefix(text[closing+1:], " ") { // "Robert "Bob" Doe"
		cell = cell[1 : len(cell)-1]
	}
	return cell, after, paired
}

// closingQuote returns the index of the quote that closes the one at open, or -1. It skips "".
func closingQuote(text string, open int) int {
	for i := open + 1; i < len(text); i++ {
		if text[i] != '"' {
			continue
		}
		if !strings.HasPrefix(text[i+1:], `"`) {
			return i
		}
		i++
	}
	return -1
}

// tidy drops stray and invisible spaces, and the apostrophe that marks text in a spreadsheet.
func tidy(cell string) string {
	cell = strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
	if len(cell) > 1 && cell[0] == '\'' && strings.ContainsAny(cell[1:2], "=+-@") {
		return cell[1:]
	}
	return cell
}
