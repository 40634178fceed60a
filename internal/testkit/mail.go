package testkit

import (
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"mime"
	"mime/multipart"
	"net"
	"net/mail"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/internal/textfile"
)

// Mail is a parsed message.
type Mail struct {
	Header                  mail.Header
	To, Subject, Text, HTML string
}

// Link is the first URL in the text.
func (m Mail) Link() string { return regexp.MustCompile(`https://\S+`).FindString(m.Text) }

func parseMail(t testing.TB, raw string) Mail {
	msg, err := mail.ReadMessage(strings.NewReader(raw))
	require.NoError(t, err)
	to, err := mail.ParseAddress(msg.Header.Get("To"))
	require.NoError(t, err)
	m := Mail{Header: msg.Header, To: to.Address}
	m.Subject, err = new(mime.WordDecoder).DecodeHeader(msg.Header.Get("Subject"))
	require.NoError(t, err)
	_, params, err := mime.ParseMediaType(msg.Header.Get("Content-Type"))
	require.NoError(t, err)
	parts := multipart.NewReader(msg.Body, params["boundary"])
	for _, into := range []*string{&m.Text, &m.HTML} {
		part, err := parts.NextPart()
		require.NoError(t, err)
		text, err := io.ReadAll(part)
		require.NoError(t, err)
		*into = string(text)
	}
	return m
}

// Mailbox reads a folder of .eml files, and gives out each mail once.
type Mailbox struct {
	T   testing.TB
	Dir string

	seen   map[string]bool
	unread []Mail
}

// Take returns the unread mail to an address, or to anyone if it is empty.
func (b *Mailbox) Take(to string) (taken []Mail) {
	files, err := filepath.Glob(filepath.Join(b.Dir, "*.eml"))
	require.NoError(b.T, err)
	if b.seen == nil {
		b.seen = map[string]bool{}
	}
	for _, file := range files {
		if !b.seen[file] {
			b.seen[file], b.unread = true, append(b.unread, parseMail(b.T, Read(b.T, file)))
		}
	}
	b.unread = slices.DeleteFunc(b.unread, func(m Mail) bool {
		match := to == "" || strings.EqualFold(m.To, to)
		if match {
			taken = append(taken, m)
		}
		return match
	})
	return taken
}

// Await waits for a mail whose subject holds a text, and drops the others to that address.
func (b *Mailbox) Await(to, subject string) (found Mail) {
	b.T.Helper()
	Wait(b.T, "mail to "+to, func() bool {
		return slices.ContainsFunc(b.Take(to), func(m Mail) bool {
			found = m
			return strings.Contains(m.Subject, subject)
		})
	})
	return found
}

// SMTP is a mail server that delivers to a Mailbox.
type SMTP struct {
	Mailbox
	Address   string
	TLS       *tls.Config // nil for a server without
	Implicit  bool
	Mechanism string // PLAIN or LOGIN, to demand the user "mailer" with the password "stamp"; or XOAUTH2
	// Token tells whether an access token is good for "mailer".
	Token func(string) bool
	// Refuse may answer, with a line such as "550 5.1.1 No such user", to EHLO and its
	// name, to MAIL or RCPT and its address, or to DATA and the recipient. "" lets it pass.
	Refuse func(command, argument string) string

	server *smtp.Server
	count  atomic.Int64
}

// Start begins to listen, at the same address as before if there was one.
func (s *SMTP) Start(t testing.TB) *SMTP {
	if s.Address == "" {
		s.Address, s.Mailbox = FreeAddress(t), Mailbox{T: t, Dir: t.TempDir()}
	}
	l, err := net.Listen("tcp", s.Address)
	require.NoError(t, err)
	s.server = smtp.NewServer(smtp.BackendFunc(func(c *smtp.Conn) (smtp.Session, error) {
		return &smtpSession{SMTP: s}, s.answer("EHLO", c.Hostname())
	}))
	s.server.TLSConfig, s.server.ErrorLog = s.TLS, log.New(io.Discard, "", 0)
	if s.Implicit {
		l = tls.NewListener(l, s.TLS)
	}
	go func(server *smtp.Server) { _ = server.Serve(l) }(s.server)
	t.Cleanup(s.Stop)
	return s
}

// Stop closes the port and all connections.
func (s *SMTP) Stop() { _ = s.server.Close() }

func (s *SMTP) answer(command, argument string) error {
	if s.Refuse == nil {
		return nil
	}
	digits, text, refused := strings.Cut(s.Refuse(command, argument), " ")
	if !refused {
		return nil
	}
	code, err := strconv.Atoi(digits)
	if err != nil {
		return err
	}
	return &smtp.SMTPError{Code: code, EnhancedCode: smtp.NoEnhancedCode, Message: text}
}

type smtpSession struct {
	*SMTP
	known bool
	to    string
}

func (s *smtpSession) AuthMechanisms() []string { return strings.Fields(s.Mechanism) }

func (s *smtpSession) Auth(mechanism string) (sasl.Server, error) {
	check := func(_, user, password string) error {
		s.known = mechanism == s.Mechanism && user == "mailer" && password == "stamp"
		if !s.known {
			return smtp.ErrAuthFailed
		}
		return nil
	}
	if mechanism == "XOAUTH2" {
		return xoauth2Server{s}, nil
	}
	if mechanism == sasl.Plain {
		return sasl.NewPlainServer(check), nil
	}
	return &loginServer{check: check}, nil
}

func (s *smtpSession) Mail(from string, _ *smtp.MailOptions) error {
	if s.Mechanism != "" && !s.known {
		return smtp.ErrAuthRequired
	}
	return s.answer("MAIL", from)
}

func (s *smtpSession) Data(r io.Reader) error {
	raw, err := io.ReadAll(r)
	if err != nil {
		return err
	}
	if err := s.answer("DATA", s.to); err != nil {
		return err
	}
	return textfile.Create(filepath.Join(s.Dir, fmt.Sprintf("%06d.eml", s.count.Add(1))), raw, 0o600)
}

func (s *smtpSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	s.to = to
	return s.answer("RCPT", to)
}

func (*smtpSession) Reset()        {}
func (*smtpSession) Logout() error { return nil }

type xoauth2Server struct{ *smtpSession }

func (x xoauth2Server) Next(response []byte) (challenge []byte, done bool, err error) {
	token, named := strings.CutPrefix(string(response), "user=mailer\x01auth=Bearer ")
	token, ended := strings.CutSuffix(token, "\x01\x01")
	x.known = named && ended && x.Token(token)
	if !x.known {
		return nil, true, smtp.ErrAuthFailed
	}
	return nil, true, nil
}

// loginServer is AUTH LOGIN, which go-sasl offers to clients only.
type loginServer struct {
	check func(identity, user, password string) error
	user  string
}

func (l *loginServer) Next(response []byte) (challenge []byte, done bool, err error) {
	switch {
	case len(response) == 0:
		return []byte("Username:"), false, nil
	case l.user == "":
		l.user = string(response)
		return []byte("Password:"), false, nil
	}
	return nil, true, l.check("", l.user, string(response))
}
