package setup

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/internal/textfile"
)

// keyPair is a certificate with its chain and its key, as plain PEM.
type keyPair struct {
	certificates []*x509.Certificate
	chain, key   []byte
}

// readPEM takes a file however an editor has saved it.
func readPEM(path string) (blocks []*pem.Block, err error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	lines := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\r' || r == '\n' })
	for i := range lines {
		lines[i] = strings.TrimSpace(lines[i])
	}
	tidy := []byte(strings.Join(lines, "\n"))
	for block, rest := pem.Decode(tidy); block != nil; block, rest = pem.Decode(rest) {
		blocks = append(blocks, block)
	}
	if len(blocks) < bytes.Count(tidy, []byte("-----BEGIN")) {
		return nil, fmt.Errorf("%s is damaged or cut short", path)
	}
	return blocks, nil
}

// readCertificates leaves out all else, such as a key in the same file: its result is for all to read.
func readCertificates(path string) (certificates []*x509.Certificate, err error) {
	raw, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if binary, err := x509.ParseCertificate(raw); err == nil {
		return []*x509.Certificate{binary}, nil
	}
	blocks, err := readPEM(path)
	if err != nil {
		return nil, err
	}
	for _, block := range blocks {
		if block.Type != "CERTIFICATE" {
			continue
		}
		certificate, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		certificates = append(certificates, certificate)
	}
	if len(certificates) == 0 {
		return nil, fmt.Errorf("%s holds no certificate", path)
	}
	return certificates, nil
}

func encodeCertificates(certificates []*x509.Certificate) (text []byte) {
	for _, certificate := range certificates {
		text = append(text, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw})...)
	}
	return text
}

func poolOf(certificates []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, certificate := range certificates {
		pool.AddCert(certificate)
	}
	return pool
}

func readKey(path string) ([]byte, error) {
	blocks, err := readPEM(path)
	if err != nil {
		return nil, err
	}
	for _, block := range blocks {
		if strings.HasPrefix(block.Type, "ENCRYPTED") || block.Headers["DEK-Info"] != "" {
			return nil, fmt.Errorf("%s has a pass phrase, which iRODS cannot type; remove it with openssl pkey", path)
		}
		if strings.HasSuffix(block.Type, "PRIVATE KEY") {
			return pem.EncodeToMemory(block), nil
		}
	}
	return nil, fmt.Errorf("%s holds no private key", path)
}

// readKeyPair refuses what iRODS or its clients could not use.
func readKeyPair(certFile, keyFile string) (k keyPair, err error) {
	k.certificates, err = readCertificates(certFile)
	if err != nil {
		return k, err
	}
	k.chain = encodeCertificates(k.certificates)
	k.key, err = readKey(keyFile)
	if err != nil {
		return k, err
	}
	if _, err := tls.X509KeyPair(k.chain, k.key); err != nil {
		return k, fmt.Errorf("%s is not the key of the first certificate in %s: %w", keyFile, certFile, err)
	}
	if now := time.Now(); now.Before(k.leaf().NotBefore) || now.After(k.leaf().NotAfter) {
		return k, fmt.Errorf("the certificate in %s is not valid today: it is %s", certFile, describeCertificate(k.leaf()))
	}
	return k, nil
}

func (k keyPair) leaf() *x509.Certificate { return k.certificates[0] }

// isPublic tells whether this machine's own CAs vouch for the certificate.
func (k keyPair) isPublic() bool {
	_, err := k.leaf().Verify(x509.VerifyOptions{Intermediates: poolOf(k.certificates[1:])})
	return err == nil
}

func describeCertificate(c *x509.Certificate) string {
	names := c.DNSNames
	if len(names) == 0 {
		names = []string{c.Subject.CommonName}
	}
	return fmt.Sprintf("for %q, from %s to %s", strings.Join(names, ", "), c.NotBefore.Format(time.DateOnly),
		c.NotAfter.Format(time.DateOnly))
}
