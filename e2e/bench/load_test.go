package bench_test

import (
	"bufio"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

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
	if len(d.all) == 0 {
		return 0
	}
	slices.Sort(d.all)
	return d.all[min(int(q*float64(len(d.all))), len(d.all)-1)]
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

const loadSpan = 5 * time.Second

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

func targetOf(d *rig.Demo) target {
	return target{d.T, strings.TrimPrefix(d.APIURL, "https://"), d.Secret(rig.Zone), testkit.ClientTLS(d.T, d.CAFile)}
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
	_, err := fmt.Fprintf(c.socket,
		"POST /api/user/auth-check HTTP/1.1\r\nHost: %s\r\n%s: %s\r\nAuthorization: Basic %s\r\nContent-Length: 0\r\n\r\n",
		c.address, api.SecretHeader, c.secret, base64.StdEncoding.EncodeToString([]byte(name+":"+answer)))
	require.NoError(c.b, err)
	return c.reply().StatusCode
}

// introspect returns whose token it is.
func (c *connection) introspect(token string) string {
	_, err := fmt.Fprintf(c.socket,
		"POST /api/v1/introspect HTTP/1.1\r\nHost: %s\r\nAuthorization: Basic %s\r\nContent-Length: %d\r\n\r\ntoken=%s",
		c.address, base64.StdEncoding.EncodeToString([]byte(rig.Zone+":"+c.secret)), len("token=")+len(token), token)
	require.NoError(c.b, err)
	return c.reply().Header.Get(api.UserHeader)
}

// health is the cheapest request that the broker answers.
func (c *connection) health() int {
	_, err := fmt.Fprintf(c.socket, "GET /healthz HTTP/1.1\r\nHost: %s\r\n\r\n", c.address)
	require.NoError(c.b, err)
	return c.reply().StatusCode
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

// memoryMiB adds up fields of /proc/PID/status, for a broker and its hash workers. They
// are one program, so RssAnon for the workers counts its pages once, and VmRSS for each.
func memoryMiB(b *testing.B, p *testkit.Process, ofBroker, ofWorker string) int {
	kib := func(pid int, field string) int {
		status := testkit.Read(b, fmt.Sprintf("/proc/%d/status", pid))
		n, err := strconv.Atoi(regexp.MustCompile(field + `:\s+(\d+)`).FindStringSubmatch(status)[1])
		require.NoError(b, err)
		return n
	}
	total := kib(p.Process.Pid, ofBroker)
	for _, pid := range testkit.Children(p.Process.Pid, "rodsgate-hash") {
		total += kib(pid, ofWorker)
	}
	return total >> 10
}
