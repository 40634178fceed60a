package roster

import (
	"bytes"
	"cmp"
	"regexp"
	"strings"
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
	raw, err = textfile.Decode(raw)
	if err == nil && !utf8.Valid(raw) {
		guessed = encoding == ""
		raw, err = page.NewDecoder().Bytes(raw)
	}
	if err != nil {
		return "", false, fault.New(fault.Invalid, "the file cannot be decoded: %v", err)
	}
	text = strings.TrimRight(norm.NFC.String(string(raw)), "\x1a\x00")
	return strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text), guessed, nil
}

// sheet is a file's text with the separator that fits it best.
type sheet struct {
	text      string
	separator byte
	head      []row // the first rows; a header is looked for only here
}

const headRows = 200

var separatorHint = regexp.MustCompile(`^"?sep=(.)"?[,;\t]*\n`)

func newSheet(text string) sheet {
	separators := ",;\t|"
	if hint := separatorHint.FindStringSubmatch(text); hint != nil && strings.Contains(separators, hint[1]) {
		separators, text = hint[1], text[len(hint[0])-1:]
	}
	var best sheet
	bestScore := -1
	for _, separator := range []byte(separators) {
		t := sheet{text: text, separator: separator}
		for r := range rows(text, separator) {
			if isComment(r) {
				continue
			}
			t.head = append(t.head, r)
			if len(t.head) == headRows {
				break
			}
		}
		if s := score(t.head); s > bestScore {
			best, bestScore = t, s
		}
	}
	return best
}

func isComment(r row) bool {
	return strings.HasPrefix(r.cells[0], "# ") && strings.HasPrefix(strings.TrimSpace(r.text), "#")
}

var lonelyAddress = regexp.MustCompile(`^([^<>@;\t|]*<[^<>\s]+@[^<>\s]+>|[^\s,;|<>]+@[^\s,;|<>]+)$`)

// isAddress tells whether a cell holds one address and nothing else, however mistyped.
func isAddress(cell string) bool {
	return strings.Contains(cell, "@") && lonelyAddress.MatchString(cell)
}

// score rates a choice of separator: first by the columns of a recognised header, then
// by the cells that hold one address.
func score(rows []row) (n int) {
	header := 0
	for _, r := range rows {
		if c := readHeader(r, Options{}); c != nil && c.namesUsers() {
			header = max(header, len(c.titles))
		}
		for _, cell := range r.cells {
			if isAddress(cell) {
				n++
			}
		}
	}
	return header<<24 + n
}
