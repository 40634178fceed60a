package setup

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/rodsgate/rodsgate/pamhelper/internal/server"
	"github.com/rodsgate/rodsgate/pamhelper/internal/stack"
)

// dhParameters is the group ffdhe2048 of RFC 7919.
//
//go:embed ffdhe2048.pem
var dhParameters []byte

// offerTLS still serves clients that do without, such as the service account's own commands.
const offerTLS = `acPreConnect(*OUT) { *OUT="CS_NEG_DONT_CARE"; }`

// planTLS turns TLS on if it is off, and puts in a certificate that the operator has named.
func (s *session) planTLS(ctx context.Context, p *plan) error {
	shown, failure := s.irods.Certificate(ctx)
	named := s.CertFile != ""
	switch {
	case failure == nil:
		s.say("TLS is on, with a certificate %s.", describeCertificate(shown))
		if !named {
			return nil
		}
	case !s.irods.Provider && !named:
		p.leave("TLS is off on this server. If guests' clients connect to it, run setup again with --cert-file and --key-file.")
		return nil
	default:
		s.say("TLS is off, and guests need it to log in.")
	}
	planned := len(p.changes)
	pair, err := s.planCertificate(p)
	if err != nil {
		return err
	}
	canOffer := true
	if errors.Is(failure, server.ErrRefusesTLS) {
		canOffer, err = s.planRule(p)
		if err != nil {
			return err
		}
	}
	if !canOffer {
		return nil
	}
	p.certificate = pair.leaf()
	filesAreRight := len(p.changes) == planned
	unread := filesAreRight && !pair.leaf().Equal(shown)
	if failure != nil || unread {
		p.reload = true
	}
	return nil
}

// planCertificate keeps the certificate that iRODS's settings name, if that will do and no other is given.
func (s *session) planCertificate(p *plan) (keyPair, error) {
	configured, err := s.irods.ConfiguredTLS()
	if err != nil {
		return keyPair{}, err
	}
	if s.CertFile == "" && configured.Chain != "" {
		pair, err := readKeyPair(configured.Chain, configured.Key)
		if err == nil {
			return pair, nil
		}
		s.say("The certificate in iRODS's settings will not do: %v.", err)
	}
	pair, err := s.obtainKeyPair()
	if err != nil {
		return pair, err
	}
	files := server.TLSFiles{Chain: s.beside("irods-chain.pem"), Key: s.beside("irods-key.pem"), DH: s.beside("irods-dh.pem")}
	planned := len(p.changes)
	err = errors.Join(
		s.planFile(p, files.Chain, pair.chain, false, "The certificate "+describeCertificate(pair.leaf())+"."),
		s.planFile(p, files.Key, pair.key, true, "Its key, which is not shown."),
		s.planFile(p, files.DH, dhParameters, false, "The standard Diffie-Hellman parameters ffdhe2048."),
		s.planTLSSettings(p, files))
	if len(p.changes) > planned && !pair.isPublic() {
		p.warn("No public CA vouches for this certificate, so guests need its CA. On the broker, if you have not yet:\n"+
			"  rodsgate zone set %s --irods-ca-file FILE", s.irods.Zone)
	}
	return pair, err
}

func (s *session) obtainKeyPair() (keyPair, error) {
	if s.CertFile != "" {
		return readKeyPair(s.CertFile, s.KeyFile)
	}
	certFile, err := s.askFile("The file with this server's certificate and its chain", "fullchain.pem", "--cert-file and --key-file")
	if err != nil {
		return keyPair{}, err
	}
	keyFile, err := s.askFile("The file with its key", "privkey.pem", "--cert-file and --key-file")
	if err != nil {
		return keyPair{}, err
	}
	return readKeyPair(certFile, keyFile)
}

func (s *session) planTLSSettings(p *plan, files server.TLSFiles) error {
	c, err := open(s.irods.TLSSettingsFile())
	if err != nil {
		return err
	}
	text := c.before.bytes()
	for _, setting := range slices.Backward(s.irods.TLSSettings(files)) {
		text, err = setJSON(text, setting.Key, setting.Value)
		if err != nil {
			return fmt.Errorf("%s: %w", c.path, err)
		}
	}
	p.addForIRODS(c.withText(text))
	return nil
}

// planRule changes acPreConnect, if that is the plain rule that iRODS ships. It tells
// whether the rule will then offer TLS.
func (s *session) planRule(p *plan) (bool, error) {
	defined := regexp.MustCompile(`(?m)^\s*acPreConnect\b`)
	plain := regexp.MustCompile(`(?m)^\s*acPreConnect\s*\(\s*\*\w+\s*\)\s*\{\s*\*\w+\s*=\s*["']CS_NEG_(\w+)["']\s*;?\s*\}`)
	where := "your rules"
	for _, file := range s.irods.RuleFiles() {
		c, err := open(file)
		if err != nil {
			return false, err
		}
		text := c.before.bytes()
		first := defined.FindIndex(text)
		if first == nil {
			continue
		}
		rule := plain.FindSubmatchIndex(text)
		if rule == nil || rule[0] != first[0] || stack.Managed(string(text)) {
			where = file
			break
		}
		if start, end := rule[2], rule[3]; string(text[start:end]) == "REFUSE" {
			p.addForIRODS(c.withText(slices.Concat(text[:start], []byte("DONT_CARE"), text[end:])))
			p.warn("Clients whose irods_client_server_policy is CS_NEG_DONT_CARE will use TLS from now on, and must trust the certificate.")
		}
		return true, nil
	}
	p.leave("iRODS refuses TLS by a rule that setup leaves alone. In %s, have acPreConnect offer it, and run setup again:\n\n%s",
		where, offerTLS)
	return false, nil
}
