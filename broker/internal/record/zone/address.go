package zone

import (
	"crypto/x509"
	"encoding/pem"
	"regexp"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

// Address is how people reach a zone. Any part may be unknown.
type Address struct {
	Host string `json:"irods_host"`
	Port int    `json:"irods_port"`
	// Interactive says that the server has the pam_interactive plugin.
	Interactive bool   `json:"pam_interactive"`
	WebDAVURL   string `json:"webdav_url"`
	PortalURL   string `json:"portal_url"`
	CA          string `json:"irods_ca"` // PEM; empty if the systems' own CAs do
	// LoginHours is how long clients ask iRODS to keep a login. With 0 they do not ask.
	LoginHours int `json:"login_hours"`
}

// MaxLoginHours is a year.
const MaxLoginHours = 365 * 24

// LoginSpan is LoginHours as a duration.
func (a Address) LoginSpan() time.Duration { return time.Duration(a.LoginHours) * time.Hour }

// These go into commands that people paste, so they hold nothing that a shell or Python would read.
var (
	hostForm = regexp.MustCompile(`^(\w([\w.-]{0,251}\w)?)?$`)
	urlForm  = regexp.MustCompile(`^(https://\w[\w.-]*(:\d{1,5})?(/[\w./%~-]{0,200})?)?$`)
)

// Check refuses an address that the Connect page could not show.
func (a Address) Check() error {
	switch {
	case !hostForm.MatchString(a.Host):
		return fault.New(fault.Invalid, "%.80q is not a host name; write it like irods.uni.example, and give the port apart", a.Host)
	case a.Port < 1 || a.Port > 65535:
		return fault.New(fault.Invalid, "the port must be from 1 to 65535")
	case a.LoginHours < 0 || a.LoginHours > MaxLoginHours:
		return fault.New(fault.Invalid, "a login can last from 1 to %d hours; 0 leaves it to iRODS", MaxLoginHours)
	}
	for _, address := range []string{a.WebDAVURL, a.PortalURL} {
		if !urlForm.MatchString(address) {
			return fault.New(fault.Invalid, "%.80q is not a plain https address; write it like https://data.uni.example/path", address)
		}
	}
	return nil
}

const maxCA = 32 << 10

// ReadCA returns the certificates in a PEM or DER file, as PEM and without
// anything else that the file holds, for every member gets to see them.
func ReadCA(file []byte) (string, error) {
	var found [][]byte
	if _, err := x509.ParseCertificate(file); err == nil {
		found = append(found, file)
	}
	text, _ := textfile.Decode(file) // what is no text holds no PEM
	lines := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\r' || r == '\n' })
	for i := range lines {
		lines[i] = strings.TrimSpace(lines[i])
	}
	tidy := strings.Join(lines, "\n")
	for block, rest := pem.Decode([]byte(tidy)); block != nil; block, rest = pem.Decode(rest) {
		if strings.Contains(block.Type, "PRIVATE") {
			return "", fault.New(fault.Invalid, "the file holds a private key; give the CA's certificate alone")
		}
		if _, err := x509.ParseCertificate(block.Bytes); err == nil {
			found = append(found, block.Bytes)
		}
	}
	var ca strings.Builder
	for _, certificate := range found {
		ca.Write(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}))
	}
	switch {
	case len(found) == 0 || len(found) < strings.Count(tidy, "BEGIN CERTIFICATE"):
		return "", fault.New(fault.Invalid, "the file holds no certificate, or a damaged one")
	case ca.Len() > maxCA:
		return "", fault.New(fault.Invalid, "the file holds %d certificates; give only the CA that signed the server's", len(found))
	}
	return ca.String(), nil
}
