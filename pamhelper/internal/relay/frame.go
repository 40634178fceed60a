package relay

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"strings"
)

// kind is a frame's first byte. pamhelper/module is the other end.
type kind byte

const (
	// From the module. kindUser ends the opening; kindAuthtok may precede it.
	kindUser   kind = 'U'
	kindAnswer kind = 'A'
	// Either way: PAM_AUTHTOK as it is, or as it is to be set.
	kindAuthtok kind = 'T'
	// To the module.
	kindHidden  kind = 'H'
	kindVisible kind = 'V'
	kindInfo    kind = 'I'
	kindError   kind = 'E'
	kindVerdict kind = 'R'
	// Only with the resident helper, and first: the caller sends its command line
	// as kindWord frames and a kindGo, and gets kindYes or kindNo.
	kindWord kind = 'W'
	kindGo   kind = 'G'
	kindYes  kind = 'Y'
	kindNo   kind = 'N'
)

const maxText = 8192

var errFrame = errors.New("a frame is too long or holds a NUL")

func writeFrame(w io.Writer, k kind, text string) error {
	if len(text) > maxText || strings.Contains(text, "\x00") {
		return errFrame
	}
	_, err := w.Write(append(binary.BigEndian.AppendUint16([]byte{byte(k)}, uint16(len(text))), text...))
	return err
}

func readFrame(r io.Reader) (kind, string, error) {
	var head [3]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return 0, "", err
	}
	text := make([]byte, binary.BigEndian.Uint16(head[1:]))
	if len(text) > maxText {
		return 0, "", errFrame
	}
	if _, err := io.ReadFull(r, text); err != nil {
		return 0, "", err
	}
	if bytes.IndexByte(text, 0) >= 0 {
		return 0, "", errFrame
	}
	return kind(head[0]), string(text), nil
}
