package roster

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/unicode/norm"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

// decode returns the text, and whether its code page had to be guessed. A wrong
// guess can only garble a display name: user names are ASCII in all of them.
func decode(raw []byte, encoding string) (text string, guessed bool, err error) {
	if bytes.HasPrefix(raw, []byte("PK\x03\x04")) || bytes.HasPrefix(raw, []byte("\xd0\xcf\x11\xe0")) {
		return "", false, fault.New(fault.Invalid, "this is a workbook; save it as CSV")
	}
	page, err := htmlindex.Get(strings.Replace(strings.ToLower(cmp.Or(encoding, "windows-1252")), "latin-", "latin", 1))
	if err != nil {
		return "", false, fault.New(fault.Invalid, "%.40q is not an encoding; try one like windows-1250", encoding)
	}
	if raw, err = textfile.Decode(raw); err == nil && !utf8.Valid(raw) {
		guessed = encoding == ""
		raw, err = page.NewDecoder().Bytes(raw)
	}
	if err != nil {
		return "", false, fault.New(fault.Invalid, "the file cannot be decoded: %v", err)
	}
	text = strings.TrimRight(norm.NFC.String(string(raw)), "\x1a\x00")
	return strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text), guessed, nil
}

// row is a line that holds something, without the empty cells at its end.
type row struct {
	line  int
	cells []string
}

func (r row) cell(i int) string {
	if i < 0 || i >= len(r.cells) {
		return ""
	}
	return r.cells[i]
}

var (
	separatorHint = regexp.MustCompile(`^"?sep=(.)"?[,;\t]*\n`)
	// `"Doe, Jo" <jo@example.org>` as mail programs write it, which is not valid CSV.
	quotedName = regexp.MustCompile(`(?m)(^|[,;\t] *)"([^"\n]*)" *(<[^<>"\n]+>)`)
	// Hand-aligned cells have spaces after their closing quote.
	paddedQuote = regexp.MustCompile(`(?m)([^"\s,;|])" +([,;\t|]|$)`)
)

// split cuts the text into rows, by the separator that explains it best.
func split(text string) ([]row, error) {
	separators := ",;\t|"
	if hint := separatorHint.FindStringSubmatch(text); hint != nil && strings.Contains(separators, hint[1]) {
		separators, text = hint[1], text[len(hint[0])-1:]
	}
	text = paddedQuote.ReplaceAllString(quotedName.ReplaceAllString(text, `$1"$2 $3"`), `$1"$2`)
	var best []row
	bestScore := -1
	for _, separator := range separators {
		rows, err := splitBy(text, separator)
		if err != nil {
			return nil, fault.New(fault.Invalid, "the file is not a table: %v", err)
		}
		if s := score(rows); s > bestScore {
			best, bestScore = rows, s
		}
	}
	return best, nil
}

var lonelyAddress = regexp.MustCompile(`^([^<>@;\t|]*<[^<>\s]+@[^<>\s]+>|[^\s,;|<>]+@[^\s,;|<>]+)$`)

// score counts the cells that hold one address and nothing else. A header that
// is understood outweighs those.
func score(rows []row) (n int) {
	header := 0
	for _, r := range rows {
		if c := readHeader(r); c != nil {
			header = max(header, c.width)
		}
		for _, cell := range r.cells {
			if lonelyAddress.MatchString(cell) {
				n++
			}
		}
	}
	return header<<24 + n
}

func splitBy(text string, separator rune) ([]row, error) {
	in := csv.NewReader(strings.NewReader(text))
	in.Comma, in.FieldsPerRecord, in.LazyQuotes, in.TrimLeadingSpace = separator, -1, true, separator != '\t'
	var rows []row
	for {
		cells, err := in.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if err != nil {
			return nil, err
		}
		line, _ := in.FieldPos(0)
		for i, cell := range cells {
			// A stray quote would otherwise swallow the rows after it unseen.
			if _, rest, multiline := strings.Cut(cell, "\n"); multiline && strings.Contains(rest, "@") && strings.Count(text, `"`)%2 == 1 {
				return nil, fmt.Errorf("line %d opens a quote that is never closed", line)
			}
			cells[i] = tidy(cell)
		}
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		if len(cells) > 0 && !strings.HasPrefix(cells[0], "# ") {
			rows = append(rows, row{line, cells})
		}
	}
}

// tidy drops stray and invisible spaces, and the apostrophe that marks text in a spreadsheet.
func tidy(cell string) string {
	cell = strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
	if len(cell) > 1 && cell[0] == '\'' && strings.ContainsAny(cell[1:2], "=+-@") {
		return cell[1:]
	}
	return cell
}
