package mail

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"
	"unicode"

	gomail "github.com/wneessen/go-mail"
	"github.com/wneessen/go-mail/smtp"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

const (
	greetingTimeout = 15 * time.Second
	sendTimeout     = 30 * time.Second
)

// errNoSession marks a failure to connect or log in, before MAIL FROM.
var errNoSession = errors.New("no session with the relay")

// relay is an SMTP server. It is given one command at a time, because what a
// failure means depends on the command and on the relay's own words.
type relay struct {
	config.Mail
	token accessToken
}

func (r *relay) Send(ctx context.Context, _ string, msg *gomail.Msg) error {
	to, err := msg.GetRecipients()
	if err != nil {
		return err
	}
	return r.fromUs(ctx, func(c *smtp.Client, from string) error {
		if err := c.Rcpt(to[0]); err != nil {
			return judgeRecipient(err, func() error { return c.Rcpt(from) })
		}
		data, err := c.Data()
		if err != nil {
			return judgeMessage(err)
		}
		if _, err := msg.WriteTo(data); err != nil {
			return err
		}
		return judgeMessage(data.Close())
	})
}

// Probe goes as far as RCPT TO with our own address, because many relays refuse
// a client or a sender only then. That address itself need not take mail.
func (r *relay) Probe(ctx context.Context) error {
	return r.fromUs(ctx, func(c *smtp.Client, from string) error {
		err := c.Rcpt(from)
		if answer, ok := asReply(err); ok && answer.refusesUs() {
			return answer.outage()
		} else if ok {
			return nil
		}
		return err
	})
}

// fromUs connects, logs in and names the sender.
func (r *relay) fromUs(ctx context.Context, use func(c *smtp.Client, from string) error) error {
	envelope := gomail.NewMsg()
	if err := envelope.From(r.From); err != nil {
		return err
	}
	from, err := envelope.GetSender(false)
	if err != nil {
		return err
	}
	ctx, hangUp := context.WithTimeout(ctx, sendTimeout)
	defer hangUp()
	c, err := r.connect(ctx)
	if err != nil {
		r.token.forget() // it may be what was refused
		return fmt.Errorf("%w: %s", errNoSession, inWords(err))
	}
	defer func() { _ = c.Quit() }()
	if err := c.UpdateDeadline(sendTimeout); err != nil {
		return err
	}
	// With SMTPUTF8 a relay may bounce mail whose next server lacks it (RFC 6531, 3.4).
	// Only our own address can need it: recipients are ASCII, and names and subjects are encoded.
	c.SkipSMTPUTF8(!strings.ContainsFunc(from, func(r rune) bool { return r > unicode.MaxASCII }))
	if err := c.Mail(from); err != nil {
		return fmt.Errorf("the relay does not take the sender %s: %s", from, inWords(err))
	}
	return use(c, from)
}

func inWords(err error) string {
	if answer, ok := asReply(err); ok {
		return answer.words
	}
	return fault.Line(err.Error())
}

// connect returns a session that is closed when ctx ends.
func (r *relay) connect(ctx context.Context) (*smtp.Client, error) {
	roots, err := textfile.Roots(string(r.CAFile))
	if err != nil {
		return nil, err
	}
	verified := &tls.Config{ServerName: r.Host, RootCAs: roots, MinVersion: tls.VersionTLS12}
	dial := (&net.Dialer{}).DialContext
	options := []gomail.Option{gomail.WithTimeout(greetingTimeout), gomail.WithTLSConfig(verified)}
	switch r.TLS {
	case "implicit":
		dial = (&tls.Dialer{Config: verified}).DialContext
		options = append(options, gomail.WithSSL(), gomail.WithPort(cmp.Or(r.Port, 465)))
	case "none":
		options = append(options, gomail.WithTLSPolicy(gomail.NoTLS), gomail.WithPort(cmp.Or(r.Port, 25)))
	default:
		options = append(options, gomail.WithTLSPolicy(gomail.TLSMandatory), gomail.WithPort(cmp.Or(r.Port, 587)))
	}
	options = append(options, gomail.WithDialContextFunc(func(dialing context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(dialing, network, address)
		if err == nil {
			context.AfterFunc(ctx, func() { _ = conn.Close() })
		}
		return conn, err
	}))
	if r.EHLOName != "" {
		options = append(options, gomail.WithHELO(ehloName(r.EHLOName)))
	}
	if r.Username != "" {
		mechanism, secret, err := r.credentials(ctx)
		if err != nil {
			return nil, err
		}
		options = append(options, gomail.WithSMTPAuth(mechanism), gomail.WithUsername(r.Username), gomail.WithPassword(secret))
	}
	client, err := gomail.NewClient(r.Host, options...)
	if err != nil {
		return nil, err
	}
	return client.DialToSMTPClientWithContext(ctx)
}

func (r *relay) credentials(ctx context.Context) (mechanism gomail.SMTPAuthType, secret string, err error) {
	if r.Auth == "xoauth2" {
		secret, err = r.token.get(ctx, r.Mail)
		return gomail.SMTPAuthXOAUTH2, secret, err
	}
	secret, err = config.ReadSecret(r.PasswordFile)
	if r.Auth == "login" {
		return gomail.SMTPAuthLogin, secret, err
	}
	return gomail.SMTPAuthPlain, secret, err
}

// ehloName puts an IP address in the brackets that RFC 5321 wants.
func ehloName(host string) string {
	switch ip, err := netip.ParseAddr(host); {
	case err != nil:
		return host
	case ip.Is4():
		return "[" + host + "]"
	}
	return "[IPv6:" + host + "]"
}
