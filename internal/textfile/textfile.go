// Package textfile reads text files the way editors save them.
package textfile

import (
	"bytes"
	"crypto/x509"
	"fmt"
	"os"
	"strings"

	"golang.org/x/text/encoding/unicode"
)

// Decode turns UTF-16 into UTF-8 and drops a byte-order mark. Without a mark,
// UTF-16 is recognised by its NUL bytes. All other input passes unchanged.
func Decode(raw []byte) ([]byte, error) {
	var nuls [2]int
	for i, b := range raw {
		if b == 0 {
			nuls[i%2]++
		}
	}
	order := unicode.LittleEndian
	switch {
	case bytes.HasPrefix(raw, []byte{0xff, 0xfe}), nuls[1] > len(raw)/4:
	case bytes.HasPrefix(raw, []byte{0xfe, 0xff}), nuls[0] > len(raw)/4:
		order = unicode.BigEndian
	default:
		return bytes.TrimLeft(raw, "\ufeff"), nil
	}
	return unicode.UTF16(order, unicode.UseBOM).NewDecoder().Bytes(raw)
}

// Read returns the decoded content of a file.
func Read(path string) ([]byte, error) {
	raw, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Decode(raw)
}

// Secret returns the one line that a secret file holds, without the white
// space around it.
func Secret(path string) (string, error) {
	text, err := Read(path)
	if err != nil {
		return "", err
	}
	secret := strings.TrimSpace(string(text))
	if secret == "" || strings.ContainsAny(secret, "\r\n\x00") {
		return "", fmt.Errorf("%s must hold one line: the secret", path)
	}
	return secret, nil
}

// Roots returns the certificates in a PEM file. For an empty path it returns
// nil, which crypto/tls takes for the system's roots.
func Roots(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	text, err := Read(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return pool, nil
}
