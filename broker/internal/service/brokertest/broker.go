// Package brokertest runs a whole broker inside a test: on a real PostgreSQL
// and real TLS listeners, but with a clock that the test moves and a cheap hash.
package brokertest

import (
	"context"
	"encoding/hex"
	"log/slog"
	"net"
	"net/netip"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/cluster"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/internal/localca"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// The zones that every broker starts with. Each has a client of its own name.
const (
	Zone  = "tempZone"
	Other = "otherZone"
)

// Operator is whoever sits at the command line.
var Operator = admin.Caller{Actor: audit.Actor{Name: "operator", Door: audit.CommandLine}, Site: true}

// Broker is a running broker.
type Broker struct {
	*service.Service
	T              testing.TB
	Certs          localca.Files
	WebURL, APIURL string
	Logs           *testkit.Buffer

	clock   *atomic.Int64
	mailbox *testkit.Mailbox
	api     *testkit.Client
}

// New starts a broker on a database of its own.
func New(t testing.TB, adjust ...func(*config.Config)) *Broker {
	certs, dir := testkit.Certificates(t), t.TempDir()
	web := testkit.Listen(t)
	c := config.Default()
	c.DataDir, c.KeyFile, c.DatabaseURL = tomlfile.Path(dir), tomlfile.Path(dir+"/keys"), copyOf(t, "migrated")
	c.InternalDomains, c.InternalPasswordURL = []string{"uni.example"}, "https://uni.example/password"
	c.Web.PublicURL, c.Web.CertFile = "https://"+web.Addr().String(), tomlfile.Path(certs.Cert)
	c.API.ClientNetworks = Networks("127.0.0.0/8")
	c.Site.Name, c.Site.HelpContact = "Example University Data", "help@uni.example"
	c.Mail.From, c.Mail.Dir = "data@uni.example", tomlfile.Path(dir+"/mail")
	c.Password.MemoryMiB, c.Password.Passes, c.Password.Lanes = 1, 1, 1
	c.Password.RefusalTime = 0
	c.Limits.FormsPerMinute = 100_000
	for _, change := range adjust {
		change(&c)
	}
	b := &Broker{T: t, Certs: certs, Logs: &testkit.Buffer{}, clock: &atomic.Int64{}, mailbox: &testkit.Mailbox{T: t, Dir: dir + "/mail"}}
	b.clock.Store(time.Date(2030, 1, 15, 12, 0, 0, 0, time.UTC).UnixNano())
	b.start(c, web)
	for _, name := range []string{Zone, Other} {
		require.NoError(t, b.Admin.CreateZone(t.Context(), Operator, zone.Client{Name: name}, Secret(name)))
	}
	return b
}

// ByName has the site reached as localhost, since passkeys take no IP address.
func ByName(c *config.Config) {
	c.Web.PublicURL = strings.Replace(c.Web.PublicURL, "127.0.0.1", "localhost", 1)
}

// Networks parses address ranges.
func Networks(prefixes ...string) (networks config.Networks) {
	for _, prefix := range prefixes {
		networks = append(networks, config.Network{Prefix: netip.MustParsePrefix(prefix)})
	}
	return networks
}

// Secret is the API secret of a zone's client.
func Secret(zone string) string { return "the-secret-of-" + zone }

// Replica starts another broker on the same database, key file and clock.
func (b *Broker) Replica(adjust ...func(*config.Config)) *Broker {
	other, c := *b, b.Config
	for _, change := range adjust {
		change(&c)
	}
	other.start(c, testkit.Listen(b.T))
	return &other
}

func (b *Broker) start(c config.Config, web net.Listener) {
	t, log := b.T, slog.New(slog.NewTextHandler(b.Logs, nil))
	s, err := service.Open(t.Context(), c, log, func() time.Time { return time.Unix(0, b.clock.Load()).UTC() })
	require.NoError(t, err)
	webRoutes, apiRoutes, err := s.Routes()
	require.NoError(t, err)
	cert, err := httpserve.LoadCertificate(b.Certs.Cert, b.Certs.Key, log)
	require.NoError(t, err)
	api := testkit.Listen(t)
	ctx, stop := context.WithCancel(context.Background())
	var servers sync.WaitGroup
	servers.Go(func() { _ = httpserve.Serve(ctx, web, webRoutes, cert, time.Minute, log) })
	servers.Go(func() { _ = httpserve.Serve(ctx, api, apiRoutes, cert, time.Minute, log) })
	t.Cleanup(func() {
		stop()
		servers.Wait()
		require.NoError(t, s.Close())
		if logs := b.Logs.String(); t.Failed() {
			t.Log(logs[max(0, len(logs)-2000):])
		}
	})
	b.Service, b.WebURL, b.APIURL = s, "https://"+web.Addr().String(), "https://"+api.Addr().String()
	if strings.HasPrefix(c.Web.PublicURL, "https://localhost:") {
		b.WebURL = strings.Replace(b.WebURL, "127.0.0.1", "localhost", 1)
	}
	b.api = testkit.NewClient(t, b.APIURL, b.Certs.CA)
}

// Advance moves the clock.
func (b *Broker) Advance(d time.Duration) { b.clock.Add(int64(d)) }

// Browser is a new visitor of the site.
func (b *Broker) Browser() *testkit.Client { return testkit.NewClient(b.T, b.WebURL, b.Certs.CA) }

// API is a client of the machine API with a zone's secret, or with none.
func (b *Broker) API(zone string) *testkit.Client {
	if zone == "" {
		return b.api
	}
	return b.api.With(api.SecretHeader, Secret(zone))
}

// Mails sends what is queued, and returns the unread mail to an address, or to anyone.
func (b *Broker) Mails(to string) []testkit.Mail {
	require.NoError(b.T, b.Outbox.Flush(b.T.Context()))
	return b.mailbox.Take(to)
}

// Mail returns the latest unread mail to an address, and drops the others.
func (b *Broker) Mail(to string) testkit.Mail {
	b.T.Helper()
	mails := b.Mails(to)
	require.NotEmpty(b.T, mails, "no mail to %s", to)
	return mails[len(mails)-1]
}

// SQL runs a statement, for what no door can do or show.
func (b *Broker) SQL(sql string, args ...any) {
	b.T.Helper()
	require.NoError(b.T, database.Exec(b.T.Context(), b.DB, sql, args...))
}

// Count counts the rows of a table, perhaps with a WHERE.
func (b *Broker) Count(from string) int {
	n, err := database.Value[int](b.T.Context(), b.DB, "SELECT count(*) FROM "+from)
	require.NoError(b.T, err)
	return n
}

// Dump is the whole database as text, with bytes shown as they are and in hex.
func (b *Broker) Dump() string {
	program, err := cluster.Program("pg_dump", "")
	require.NoError(b.T, err)
	dump, err := exec.Command(program, "--data-only", b.DatabaseURL).Output()
	require.NoError(b.T, err)
	return string(dump) + regexp.MustCompile(`\\x[0-9a-f]+`).ReplaceAllStringFunc(string(dump), func(digits string) string {
		raw, _ := hex.DecodeString(digits[2:])
		return string(raw)
	})
}
