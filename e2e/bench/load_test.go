package bench_test

import (
	"bufio"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// seeded is a demo whose accounts are numbered. Each has a token, and the hash
// that the broker made for one real activation.
func seeded(b *testing.B, accounts int) *rig.Demo {
	d := rig.StartDemo(b, b.TempDir())
	d.Member("first@partner.example", rig.Zone)
	d.SQL(fmt.Sprintf(`
		INSERT INTO accounts (name, password_hash, activated_at, created_by, created_zone, created_at)
		SELECT n || '@partner.example', (SELECT password_hash FROM accounts), now(), 'rods', 'tempZone', now() FROM generate_series(1, %d) n;
		INSERT INTO memberships SELECT id, 'tempZone', 'rods', now() FROM accounts ON CONFLICT DO NOTHING;
		INSERT INTO tokens (account_id, digest, name, scope, zones, created_at, expires_at)
		SELECT id, sha256(('rgt_' || lpad(split_part(name, '@', 1), 40, '0'))::bytea), 'bench', 'login', '{}', now(), now() + interval '90 days' FROM accounts`,
		accounts))
	d.SQL(`VACUUM ANALYZE`)
	d.SQL(`CHECKPOINT`)
	return d
}

func withPassword(n int) (name, answer string) {
	return fmt.Sprint(n, "@partner.example"), rig.Password
}
func withToken(n int) (name, answer string) {
	return fmt.Sprint(n, "@partner.example"), fmt.Sprintf("rgt_%040d", n)
}

type durations struct {
	mu  sync.Mutex
	all []time.Duration
}

func (d *durations) add(took time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.all = append(d.all, took)
}

func (d *durations) quantile(q float64) time.Duration {
	if slices.Sort(d.all); len(d.all) == 0 {
		return 0
	}
	return d.all[int(q*float64(len(d.all)))]
}

// job does something once, and returns how long it took.
type job func(round int) time.Duration

func timed(work func(round int)) job {
	return func(round int) time.Duration {
		start := time.Now()
		work(round)
		return time.Since(start)
	}
}

// medians times several jobs in turns, so that the machine's drift hits all alike.
func medians(rounds int, jobs ...job) []time.Duration {
	times := make([]durations, len(jobs))
	for round := range rounds {
		for i, job := range jobs {
			times[i].add(job(round))
		}
	}
	result := make([]time.Duration, len(jobs))
	for i := range times {
		result[i] = times[i].quantile(0.5)
	}
	return result
}

// rate keeps workers busy for loadSpan.
func rate(workers int, newJob func(worker int) func(n int)) (perSecond float64, count int) {
	var done atomic.Int64
	start := time.Now()
	testkit.Together(workers, func(worker int) bool {
		for job := newJob(worker); time.Since(start) < loadSpan; {
			job(int(done.Add(1)))
		}
		return true
	})
	return float64(done.Load()) / time.Since(start).Seconds(), int(done.Load())
}

// target is an auth-check to put under load. Its client is a bare one, since
// it shares the cores with what it measures.
type target struct {
	b               testing.TB
	address, secret string
	tls             *tls.Config
}

func newTarget(b testing.TB, url, caFile, secret string) target {
	address := strings.TrimSuffix(strings.TrimPrefix(url, "https://"), "/")
	resolved, err := net.ResolveTCPAddr("tcp", address)
	require.NoError(b, err)
	require.True(b, resolved.IP.IsLoopback(), "load goes to loopback only")
	return target{b, address, secret, testkit.ClientTLS(b, caFile)}
}

func targetOf(d *rig.Demo) target { return newTarget(d.T, d.APIURL, d.CAFile, d.Secret(rig.Zone)) }

func (t target) rate(connections int, credentials func(n int) (string, string)) (float64, int) {
	return rate(connections, func(int) func(int) {
		conn := t.dial()
		return func(n int) { assert.Equal(t.b, http.StatusOK, conn.check(credentials(n))) }
	})
}

type connection struct {
	target
	socket  *tls.Conn
	replies *bufio.Reader
}

func (t target) dial() *connection {
	socket, err := tls.Dial("tcp", t.address, t.tls)
	require.NoError(t.b, err)
	return &connection{t, socket, bufio.NewReader(socket)}
}

func (c *connection) close() { _ = c.socket.Close() }

func (c *connection) check(name, answer string) int {
	_, err := fmt.Fprintf(c.socket, "POST /api/user/auth-check HTTP/1.1\r\nHost: %s\r\n%s: %s\r\nAuthorization: Basic %s\r\nContent-Length: 0\r\n\r\n",
		c.address, api.SecretHeader, c.secret, base64.StdEncoding.EncodeToString([]byte(name+":"+answer)))
	require.NoError(c.b, err)
	return c.reply().StatusCode
}

// introspect returns whose token it is.
func (c *connection) introspect(token string) string {
	_, err := fmt.Fprintf(c.socket, "POST /api/v1/introspect HTTP/1.1\r\nHost: %s\r\nAuthorization: Basic %s\r\nContent-Length: %d\r\n\r\ntoken=%s",
		c.address, base64.StdEncoding.EncodeToString([]byte(rig.Zone+":"+c.secret)), len("token=")+len(token), token)
	require.NoError(c.b, err)
	return c.reply().Header.Get(api.UserHeader)
}

func (c *connection) reply() *http.Response {
	reply, err := http.ReadResponse(c.replies, nil)
	require.NoError(c.b, err)
	_, err = io.Copy(io.Discard, reply.Body)
	require.NoError(c.b, err)
	if reply.Close {
		c.close()
		*c = *c.dial()
	}
	return reply
}

// memoryMiB adds up a field of /proc/PID/status, for a process and its hash workers.
func memoryMiB(b *testing.B, p *testkit.Process, field string) int {
	total := 0
	for _, pid := range append(testkit.Children(p.Process.Pid, "rodsgate-hash"), p.Process.Pid) {
		status := testkit.Read(b, fmt.Sprintf("/proc/%d/status", pid))
		kib, err := strconv.Atoi(regexp.MustCompile(field + `:\s+(\d+)`).FindStringSubmatch(status)[1])
		require.NoError(b, err)
		total += kib
	}
	return total >> 10
}
