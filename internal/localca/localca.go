// Package localca makes certificates for a service on loopback.
package localca

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"time"
)

// Files are the paths of a CA's certificate and of the key pair that it signed.
type Files struct{ CA, Cert, Key string }

// In names the files in a folder.
func In(dir string) Files {
	return Files{filepath.Join(dir, "ca.pem"), filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")}
}

// Create writes a new CA and a certificate for localhost and the addresses
// given. The CA's key is thrown away, so trusting the CA trusts nothing else.
func (f Files) Create(addresses ...net.IP) error {
	caKey, caErr := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	key, keyErr := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err := errors.Join(caErr, keyErr); err != nil {
		return err
	}
	from, until := time.Now().Add(-time.Hour), time.Now().AddDate(2, 0, 0)

	ca := &x509.Certificate{
		Subject: pkix.Name{CommonName: "rodsgate local CA"}, NotBefore: from, NotAfter: until,
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	}
	caDER, err := x509.CreateCertificate(rand.Reader, ca, ca, &caKey.PublicKey, caKey)
	if err != nil {
		return err
	}
	// Parsed, it has the key identifier that strict clients want to find in the certificate.
	ca, err = x509.ParseCertificate(caDER)
	if err != nil {
		return err
	}
	certDER, certErr := x509.CreateCertificate(rand.Reader, &x509.Certificate{
		Subject: pkix.Name{CommonName: "localhost"}, NotBefore: from, NotAfter: until,
		DNSNames: []string{"localhost"}, IPAddresses: append(addresses, net.IPv4(127, 0, 0, 1), net.IPv6loopback),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}, ca, &key.PublicKey, caKey)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(key)
	if err := errors.Join(certErr, keyErr); err != nil {
		return err
	}
	write := func(path, kind string, der []byte, mode os.FileMode) error {
		return os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), mode)
	}
	return errors.Join(write(f.CA, "CERTIFICATE", caDER, 0o644), write(f.Key, "PRIVATE KEY", keyDER, 0o600),
		write(f.Cert, "CERTIFICATE", certDER, 0o644))
}
