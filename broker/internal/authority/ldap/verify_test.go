package ldap_test

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/localca"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

func TestMain(m *testing.M) { bt.Main(m) }

const ada = "ada@uni.example"

// muted passes a client's requests on to the directory, and its answers back until the client has sent these words.
type muted struct {
	net.Conn
	words  string
	hangUp bool
	heard  atomic.Bool
}

func (m *muted) Read(p []byte) (int, error) {
	n, err := m.Conn.Read(p)
	if bytes.Contains(p[:n], []byte(m.words)) {
		m.heard.Store(true)
	}
	return n, err
}

func (m *muted) Write(p []byte) (int, error) {
	switch {
	case !m.heard.Load():
		return m.Conn.Write(p)
	case m.hangUp:
		return 0, m.Close()
	}
	return len(p), nil
}

// failing is the URL of a server that goes silent, or hangs up, once it has been sent these words.
func failing(t *testing.T, certs localca.Files, slapd *testkit.Slapd, words string, hangUp bool) string {
	return relay(t, certs,
		func() (net.Conn, error) { return net.Dial("tcp", strings.TrimPrefix(slapd.StartTLS, "ldap://")) },
		func(client net.Conn) net.Conn { return &muted{Conn: client, words: words, hangUp: hangUp} })
}

// relay is the URL of a server that stands before a directory, and wraps each client's connection.
func relay(t *testing.T, certs localca.Files, dial func() (net.Conn, error), wrap func(net.Conn) net.Conn) string {
	listener := tls.NewListener(testkit.Listen(t), testkit.ServerTLS(t, certs))
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			directory, err := dial()
			if err != nil {
				return
			}
			client := wrap(conn)
			go func() { _, _ = io.Copy(client, directory) }()
			go func() {
				_, _ = io.Copy(directory, client)
				_, _ = directory.Close(), conn.Close()
			}()
		}
	}()
	return "ldaps://" + listener.Addr().String()
}

func TestABindThatGetsNoAnswerStaysCounted(t *testing.T) {
	t.Parallel()
	certs := testkit.Certificates(t)
	slapd := testkit.StartSlapd(t, certs, "unlimited", "ada")
	c := bt.LDAP(t, certs, failing(t, certs, slapd, "guess", true), "ldaps://"+testkit.FreeAddress(t))
	c.Burst = 3
	b := bt.New(t, bt.With(c))
	b.Add(ada, bt.Zone)
	for range 3 {
		b.AuthCheck(bt.Zone, ada, "guess").Want(503)
	}
	assert.Equal(t, 1, b.Count("guesses"), "repeating it costs nothing more")
	assert.True(t, b.Admits(ada, "ada-secret"))
	for i := range 2 {
		b.AuthCheck(bt.Zone, ada, fmt.Sprint("guess ", i)).Want(503)
	}
	assert.False(t, b.Admits(ada, "one more guess"))
	assert.Equal(t, "password_backoff", b.LastReason())
}

func TestAServerThatFailsBeforeThePasswordCountsAgainstNobody(t *testing.T) {
	t.Parallel()
	certs := testkit.Certificates(t)
	slapd := testkit.StartSlapd(t, certs, "unlimited", "ada")
	b := bt.New(t, bt.With(bt.LDAP(t, certs, failing(t, certs, slapd, "employeeType", true))))
	b.Add(ada, bt.Zone)
	b.AuthCheck(bt.Zone, ada, "guess").Want(503)
	assert.Zero(t, b.Count("guesses"))
}

func TestTheRightPasswordGetsPastAServerThatHangsAtAnyStep(t *testing.T) {
	t.Parallel()
	certs := testkit.Certificates(t)
	slapd := testkit.StartSlapd(t, certs, "unlimited", "ada")
	for _, step := range []string{"employeeType", "ada-secret"} {
		c := bt.LDAP(t, certs, failing(t, certs, slapd, step, false), slapd.URL)
		c.Timeout = tomlfile.Duration(8 * time.Second)
		b := bt.New(t, bt.With(c))
		b.Add(ada, bt.Zone)
		assert.True(t, b.Admits(ada, "ada-secret"), step)
		assert.Zero(t, b.Count("guesses"), step)
	}
}

func TestARefusedPasswordGoesToNoSecondServer(t *testing.T) {
	t.Parallel()
	certs := testkit.Certificates(t)
	first, second := testkit.StartSlapd(t, certs, "unlimited", "ada"), testkit.StartSlapd(t, certs, "unlimited", "ada")
	b := bt.New(t, bt.With(bt.LDAP(t, certs, first.URL, second.URL)))
	b.Add(ada, bt.Zone)
	before := second.Binds()
	assert.False(t, b.Admits(ada, "guess"))
	assert.Equal(t, before, second.Binds())
}
