package mail_test

import (
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

func TestMain(m *testing.M) { bt.Main(m) }

const piet = "piet@partner.example"

func through(t *testing.T, server *testkit.SMTP, mode, caFile string) func(*config.Config) {
	host, port, _ := net.SplitHostPort(server.Address)
	return func(c *config.Config) {
		c.Mail.Dir, c.Mail.Host, c.Mail.TLS, c.Mail.CAFile = "", host, mode, tomlfile.Path(caFile)
		c.Mail.Port, _ = strconv.Atoi(port)
		if server.Mechanism != "" {
			c.Mail.Auth, c.Mail.Username, c.Mail.PasswordFile = strings.ToLower(server.Mechanism), "mailer",
				tomlfile.Path(testkit.Write(t, "stamp\n"))
		}
	}
}

func TestMailGoesOverSMTP(t *testing.T) {
	t.Parallel()
	certs := testkit.Certificates(t)
	for _, way := range [][2]string{{"starttls", "PLAIN"}, {"starttls", "LOGIN"}, {"implicit", "PLAIN"}, {"implicit", "LOGIN"},
		{"none", ""}} {
		server := (&testkit.SMTP{TLS: testkit.ServerTLS(t, certs), Implicit: way[0] == "implicit", Mechanism: way[1]}).Start(t)
		b := bt.New(t, through(t, server, way[0], certs.CA))
		b.Add(piet, bt.Zone).Want(201)
		require.NoError(t, b.Outbox.Flush(t.Context()), way)
		mails := server.Take(piet)
		require.Len(t, mails, 1)
		assert.Contains(t, mails[0].HTML, mails[0].Link())
		assert.NotEmpty(t, mails[0].Header.Get("Date"))
	}
}

func TestMailStaysQueuedRatherThanTravelUnprotected(t *testing.T) {
	t.Parallel()
	certs := testkit.Certificates(t)
	withoutTLS, untrusted := (&testkit.SMTP{}).Start(t), (&testkit.SMTP{TLS: testkit.ServerTLS(t, testkit.Certificates(t))}).Start(t)
	for _, server := range []*testkit.SMTP{withoutTLS, untrusted} {
		b := bt.New(t, through(t, server, "starttls", certs.CA))
		b.Add(piet, bt.Zone).Want(201)
		require.Error(t, b.Outbox.Flush(t.Context()))
		assert.Empty(t, server.Take(""))
		assert.Equal(t, 2, b.Count("outbox WHERE last_error <> ''"))
	}
}

func TestTwoSendersSendEachMailOnce(t *testing.T) {
	t.Parallel()
	server := (&testkit.SMTP{}).Start(t)
	b := bt.New(t, through(t, server, "none", ""))
	b.Add(piet, bt.Zone)
	assert.Equal(t, map[error]int{nil: 4}, testkit.Together(4, func(int) error { return b.Outbox.Flush(t.Context()) }))
	assert.Len(t, server.Take(""), 2)
}

func TestUsersTextStaysText(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.API(bt.Zone).PostJSON("/api/user/add", api.AddUser{Username: piet, CreatorUser: `<img src=x>, thief@bad.example`,
		CreatorZone: bt.Zone}).Want(201)
	mails := b.Mails("")
	require.Len(t, mails, 1)
	assert.Contains(t, mails[0].Text, "<img src=x>")
	assert.NotContains(t, mails[0].HTML, "<img src=x>")
}
