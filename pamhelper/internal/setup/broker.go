package setup

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/internal/textfile"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

const apiPort = "8443"

// broker is a way to the broker that has proved to work.
type broker struct {
	api.Options
	current settings.Settings // as pam.toml has them now
	newCA   []byte            // PEM; nil if the one in the settings, or the system's, will do

	client *api.Client
	info   api.Info
}

// reachBroker takes each answer from its flag, or else from an earlier set-up, or else asks.
func (s *session) reachBroker(ctx context.Context) (*broker, error) {
	b := &broker{}
	mistakes, err := tomlfile.Load(s.ConfigFile, &b.current)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if err := mistakes.Err(s.ConfigFile); err != nil {
		return nil, err
	}
	// The shipped file has an example address. It is the secret that tells of an earlier set-up.
	b.Secret, _ = textfile.Secret(string(b.current.SecretFile))
	if b.Secret != "" {
		b.URLs = b.current.URLs
	}
	for _, find := range []func(*broker) error{s.findURLs, s.findSecret, s.findCA} {
		if err := find(b); err != nil {
			return nil, err
		}
	}
	if err := s.call(ctx, b); err != nil {
		return nil, err
	}
	if !slices.Contains(b.info.Zones, s.irods.Zone) {
		return nil, fmt.Errorf("the secret is for %s, and this server is in the zone %s; on the broker, run: rodsgate zone create %[2]s",
			strings.Join(b.info.Zones, " and "), s.irods.Zone)
	}
	if b.info.InternalDomains == nil {
		return nil, errors.New("the broker is too old to name its internal domains; upgrade it first")
	}
	s.say("The broker at %s takes the secret.", strings.Join(b.URLs, " and "))
	return b, nil
}

func (s *session) findURLs(b *broker) error {
	addresses := s.Brokers
	if len(addresses) == 0 && len(b.URLs) > 0 {
		return nil
	}
	if len(addresses) == 0 {
		answer, err := s.ask("The broker's host name:", "--broker")
		if err != nil {
			return err
		}
		addresses = []string{answer}
	}
	b.URLs = nil
	for _, address := range addresses {
		u, err := brokerURL(address)
		if err != nil {
			return err
		}
		b.URLs = append(b.URLs, u)
	}
	return nil
}

// brokerURL adds what people leave out. Without a port, an address would be that of the web pages.
func brokerURL(address string) (string, error) {
	whole := strings.TrimSpace(address)
	if !strings.Contains(whole, "://") {
		whole = "https://" + whole
	}
	wrong := fmt.Errorf("%.80q is no address of a broker; write it like login.uni.example, or https://login.uni.example:%s",
		address, apiPort)
	u, err := url.Parse(whole)
	if err != nil || u.Scheme != "https" {
		return "", wrong
	}
	if u.Hostname() == "" || u.User != nil {
		return "", wrong
	}
	if u.Port() == "" {
		u.Host = net.JoinHostPort(u.Hostname(), apiPort)
	}
	return "https://" + u.Host, nil
}

func (s *session) findSecret(b *broker) (err error) {
	switch {
	case s.SecretFile != "":
		b.Secret, err = textfile.Secret(s.SecretFile)
	case b.Secret == "":
		b.Secret, err = s.askHidden("The zone's secret, which `rodsgate zone create` printed:", "--secret-file")
	}
	if err == nil && b.Secret == "" {
		return errors.New("the secret is empty; if it is lost, `rodsgate zone rotate ZONE` on the broker prints a new one")
	}
	return err
}

func (s *session) findCA(b *broker) (err error) {
	if s.CAFile != "" {
		return b.trust(s.CAFile)
	}
	b.Roots, err = textfile.Roots(string(b.current.CAFile))
	return err
}

func (b *broker) trust(caFile string) error {
	certificates, err := readCertificates(caFile)
	if err != nil {
		return err
	}
	b.newCA = encodeCertificates(certificates)
	b.Roots = poolOf(certificates)
	return nil
}

// call tries each broker by itself, and asks for a CA if that is all that is missing.
func (s *session) call(ctx context.Context, b *broker) error {
	for _, address := range b.URLs {
		err := b.try(ctx, address)
		if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown && b.newCA == nil {
			s.say("This machine does not trust the certificate of %s.", address)
			err = s.askCAAndTry(ctx, b, address)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *session) askCAAndTry(ctx context.Context, b *broker, address string) error {
	file, err := s.askFile("The file of the CA that signed it", "ca.pem", "--ca-file")
	if err != nil {
		return err
	}
	if err := b.trust(file); err != nil {
		return err
	}
	return b.try(ctx, address)
}

func (b *broker) try(ctx context.Context, address string) (err error) {
	one := b.Options
	one.URLs = []string{address}
	b.client, err = api.NewClient(one)
	if err != nil {
		return err
	}
	b.info, err = b.client.Info(ctx)
	problem, answered := errors.AsType[*api.Problem](err)
	_, silent := errors.AsType[*net.OpError](err)
	switch {
	case answered && problem.Status == http.StatusForbidden:
		return fmt.Errorf("%s refuses the secret, or this machine's address; its log says which. "+
			"Add this machine to api.client_networks there, or give the zone's secret with --secret-file", address)
	case answered, silent:
		return fmt.Errorf("%w\nCheck that the broker runs, and that this is the address of its [api] listener, as a rule on port %s",
			err, apiPort)
	}
	return err
}
