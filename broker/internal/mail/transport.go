package mail

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"path/filepath"
	"time"

	gomail "github.com/wneessen/go-mail"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

// Transport carries messages away.
type Transport interface {
	// Send delivers a message. The id is the same each time it is tried.
	Send(ctx context.Context, id string, msg *gomail.Msg) error
	// Probe checks what it can without sending.
	Probe(ctx context.Context) error
}

// NewTransport returns the configured transport.
func NewTransport(c config.Mail) Transport {
	if c.Dir != "" {
		return folder(c.Dir)
	}
	return smtp(c)
}

type folder string

func (f folder) Send(ctx context.Context, id string, msg *gomail.Msg) error {
	var eml bytes.Buffer
	if _, err := msg.WriteTo(&eml); err != nil {
		return err
	}
	if err := f.Probe(ctx); err != nil {
		return err
	}
	return textfile.Replace(filepath.Join(string(f), id+".eml"), eml.Bytes(), 0o600)
}

func (f folder) Probe(context.Context) error { return textfile.Folder(string(f)) }

type smtp config.Mail

func (s smtp) Send(ctx context.Context, _ string, msg *gomail.Msg) error {
	return s.connected(ctx, func(c *gomail.Client) error {
		if err := c.Send(msg); !msg.IsDelivered() {
			return err
		}
		return nil
	})
}

func (s smtp) Probe(ctx context.Context) error {
	return s.connected(ctx, func(*gomail.Client) error { return nil })
}

func (s smtp) connected(ctx context.Context, use func(*gomail.Client) error) error {
	roots, err := textfile.Roots(string(s.CAFile))
	if err != nil {
		return err
	}
	verified := &tls.Config{ServerName: s.Host, RootCAs: roots, MinVersion: tls.VersionTLS12}
	options := []gomail.Option{gomail.WithTimeout(15 * time.Second), gomail.WithTLSConfig(verified)}
	switch s.TLS {
	case "implicit":
		options = append(options, gomail.WithSSL(), gomail.WithPort(cmp.Or(s.Port, 465)))
	case "none":
		options = append(options, gomail.WithTLSPolicy(gomail.NoTLS), gomail.WithPort(cmp.Or(s.Port, 25)))
	default:
		options = append(options, gomail.WithTLSPolicy(gomail.TLSMandatory), gomail.WithPort(cmp.Or(s.Port, 587)))
	}
	if s.Username != "" {
		password, err := textfile.Secret(string(s.PasswordFile))
		if err != nil {
			return err
		}
		mechanism := gomail.SMTPAuthPlain
		if s.Auth == "login" {
			mechanism = gomail.SMTPAuthLogin
		}
		options = append(options, gomail.WithSMTPAuth(mechanism), gomail.WithUsername(s.Username), gomail.WithPassword(password))
	}
	client, err := gomail.NewClient(s.Host, options...)
	if err != nil {
		return err
	}
	if err := client.DialWithContext(ctx); err != nil {
		return err
	}
	defer func() { _ = client.Close() }()
	return use(client)
}
