package e2e_test

import (
	"context"
	"crypto/tls"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/msteinert/pam/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

var rounds = flag.Int("fault-rounds", 1, "how often to go through the faults")

const faultSettings = `host = %q
port = %s
tls = "none"

[password]
argon2_memory_mib = 8
[limits]
forms_per_minute = 1000000
[[authorities]]
name = "hanging"
driver = "ldap"
domains = ["hanging.example"]
timeout = "1s"
ldap = {urls = ["ldaps://%s"], base_dn = "dc=example", user_filter = "(mail={name})"}
`

// pair is two brokers on one PostgreSQL, under a load whose results it keeps.
type pair struct {
	t       *testing.T
	brokers [2]*rig.Demo
	smtp    *testkit.SMTP
	stack   rig.Stack
	token   string

	successes    atomic.Int64 // of token logins through the helper
	mu           sync.Mutex
	acknowledged []string // invitations
}

// startPair starts both brokers at once, on a database that does not exist yet.
func startPair(t *testing.T) *pair {
	d := rig.StartDemo(t, t.TempDir())
	d.Process.Stop(syscall.SIGTERM)
	require.NoError(t, os.RemoveAll(d.Dir+"/data"))
	p := &pair{t: t, smtp: (&testkit.SMTP{}).Start(t)}
	d.Mail = &p.smtp.Mailbox
	host, port, _ := net.SplitHostPort(p.smtp.Address)
	settings := fmt.Sprintf(faultSettings, host, port, testkit.Listen(t).Addr())
	for i := range p.brokers {
		p.brokers[i] = d.Replica(func(text string) string { return regexp.MustCompile(`(?m)^dir = .*`).ReplaceAllString(text, settings) })
		p.brokers[i].Launch()
	}
	first, second := p.brokers[0].AwaitReady(), p.brokers[1].AwaitReady()
	first.CLI("zone", "create", rig.Zone, "--adopt", d.Zones[rig.Zone].SecretFile)
	p.stack = rig.StartResident(t, d.HelperConfig("", first.APIURL, second.APIURL)).Stack("irods")
	p.token = second.SignedIn(first.Member(piet, rig.Zone)).NewToken()
	return p
}

// load runs until the returned function is called, and for ten minutes at most.
func (p *pair) load() (stop func()) {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Minute)
	var workers sync.WaitGroup
	repeat := func(work func(n int)) {
		workers.Go(func() {
			for n := 0; ctx.Err() == nil && n < 20_000; n++ {
				work(n)
				time.Sleep(30 * time.Millisecond)
			}
		})
	}
	clients := [2]*testkit.Client{p.brokers[0].API(rig.Zone), p.brokers[1].API(rig.Zone)}
	repeat(func(int) {
		err := p.stack.PamPassword(piet, p.token)
		if assert.NotErrorIs(p.t, err, pam.ErrAuth, "an outage must not look like a refusal"); err == nil {
			p.successes.Add(1)
		}
	})
	repeat(func(n int) {
		wrong := [][2]string{{piet, "wrong"}, {piet, ""}, {"nobody@partner.example", rig.Password},
			{"nobody@partner.example", p.token}}[n/2%4]
		assert.Contains(p.t, []int{0, 401, 503}, clients[n%2].WithBasic(wrong[0], wrong[1]).Do("POST", "/api/auth-check", nil).Status)
	})
	repeat(func(n int) {
		assert.Contains(p.t, []int{0, 503},
			clients[n%2].WithBasic(fmt.Sprint(n, "@hanging.example"), "x").Do("POST", "/api/auth-check", nil).Status)
	})
	repeat(func(n int) {
		name := fmt.Sprintf("guest%d@partner.example", n)
		if clients[n%2].PostJSON("/api/user/add", api.AddUser{Username: name, CreatorUser: "rods", CreatorZone: rig.Zone}).Status == 201 {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.acknowledged = append(p.acknowledged, name)
		}
		time.Sleep(70 * time.Millisecond)
	})
	stop = func() {
		cancel()
		workers.Wait()
	}
	p.t.Cleanup(stop)
	return stop
}

// returns waits until logins succeed again by themselves.
func (p *pair) returns() {
	goal := p.successes.Load() + 15
	testkit.Wait(p.t, "logins to succeed", func() bool { return p.successes.Load() >= goal })
}

func (p *pair) signalPostgres(signal syscall.Signal) {
	pidFile := p.brokers[0].Dir + "/data/postgres/data/postmaster.pid"
	before := strings.Fields(testkit.Read(p.t, pidFile))[0]
	pid, err := strconv.Atoi(before)
	require.NoError(p.t, err)
	require.NoError(p.t, syscall.Kill(pid, signal))
	testkit.Wait(p.t, "a new PostgreSQL", func() bool {
		text, _ := os.ReadFile(pidFile)
		return strings.Contains(string(text), "ready") && !strings.HasPrefix(string(text), before+"\n")
	})
	for _, b := range p.brokers {
		testkit.Wait(p.t, "fresh connections", func() bool {
			client := b.Browser()
			return testkit.Together(24, func(int) int { return client.Get("/readyz").Status })[200] == 24
		})
	}
}

// killBetweenPrompts kills a broker while the user types their code.
func (p *pair) killBetweenPrompts(b *rig.Demo, name, code string) {
	prompts := 0
	require.NoError(p.t, p.stack.Authenticate(name, func(pam.Style, string) (string, error) {
		if prompts++; prompts == 1 {
			return rig.Password, nil
		}
		b.Process.Stop(syscall.SIGKILL)
		return code, nil
	}))
	p.returns()
	b.Serve()
}

func TestTwoBrokersOutliveEveryFault(t *testing.T) {
	t.Parallel()
	testkit.Slow(t, "a round of faults")
	p := startPair(t)
	stopLoad := p.load()
	// Connections that never finish: one before the handshake, one within a request.
	silent, err := net.Dial("tcp", strings.TrimPrefix(p.brokers[1].APIURL, "https://"))
	require.NoError(t, err)
	slow, err := tls.Dial("tcp", strings.TrimPrefix(p.brokers[1].WebURL, "https://"), testkit.ClientTLS(t, p.brokers[1].CAFile))
	require.NoError(t, err)
	_, err = io.WriteString(slow,
		"POST /login HTTP/1.1\r\nHost: x\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: 99\r\n\r\nu")
	require.NoError(t, err)
	p.returns()
	for _, conn := range []net.Conn{silent, slow} {
		require.NoError(t, conn.SetDeadline(time.Now().Add(2*time.Minute)))
		_, err := io.Copy(io.Discard, conn)
		require.NotErrorIs(t, err, os.ErrDeadlineExceeded, "the broker must hang up")
		_ = conn.Close()
	}

	for round := range *rounds {
		name, linked := fmt.Sprintf("coder%d@partner.example", round), fmt.Sprintf("linked%d@partner.example", round)
		_, codes := p.brokers[0].Enrolled(name, rig.Zone)
		p.brokers[1].Invite(linked, rig.Zone).Want(201)
		link := p.brokers[1].Link(linked, "You are invited")
		p.brokers[0].Browser().Post(link, "password", rig.Password).Want(200)

		p.killBetweenPrompts(p.brokers[0], name, codes[0])
		p.killBetweenPrompts(p.brokers[1], name, codes[1])
		p.signalPostgres(syscall.SIGINT)
		p.returns()
		require.NoError(t, p.stack.PamPassword(name, rig.Password+codes[2]))
		p.signalPostgres(syscall.SIGKILL)
		p.returns()
		p.smtp.Stop()
		p.returns()
		assert.Zero(t, p.brokers[round%2].Process.Stop(syscall.SIGTERM))
		p.returns()
		p.smtp.Start(t)
		p.brokers[round%2].Serve()

		for _, code := range codes[:3] {
			assert.ErrorIs(t, p.stack.PamPassword(name, rig.Password+code), pam.ErrAuth, "a code worked twice")
		}
		p.brokers[1].Browser().Post(link, "password", "another "+rig.Password).Want(403)
		assert.NoError(t, p.stack.PamPassword(linked, rig.Password))
	}
	stopLoad()

	require.NotEmpty(t, p.acknowledged)
	accounts := p.brokers[0].CLI("user", "list")
	for _, name := range p.acknowledged {
		require.Contains(t, accounts, name)
		p.smtp.Await(name, "You are invited")
	}
	t.Logf("%d acknowledged invitations all stored and mailed; %d logins succeeded", len(p.acknowledged), p.successes.Load())
}

func TestAfterEverythingIsKilledAndAfterARestoreTOTPStillWorks(t *testing.T) {
	t.Parallel()
	d := rig.StartDemo(t, t.TempDir())
	code, recovery := d.Enrolled(piet, rig.Zone)
	file := t.TempDir() + "/backup"
	d.CLI("backup", file)
	output, _ := rig.Run(t, d.Command("restore", file))
	assert.Contains(t, output, "not empty")

	elsewhere := t.TempDir()
	restored := d.Replica(func(text string) string { return strings.Replace(text, d.Dir+"/data", elsewhere, 1) })
	restored.CLI("user", "list") // which makes bare tables, and a key file of its own
	restored.CLI("restore", file)
	output, _ = rig.Run(t, restored.Command("serve"))
	assert.Contains(t, output, "does not fit this database")
	rig.Must(t, exec.Command("cp", d.Dir+"/data/keys", elsewhere))
	assert.NoError(t, rig.NewStack(t,
		rig.Shipped(t, "irods", d.HelperConfig("", restored.Serve().APIURL))).PamPassword(piet, rig.Password+code))

	require.NoError(t, module(d).PamPassword(piet, rig.Password+recovery[0]))
	pid, err := strconv.Atoi(strings.Fields(testkit.Read(t, d.Dir+"/data/postgres/data/postmaster.pid"))[0])
	require.NoError(t, err)
	d.Process.Stop(syscall.SIGKILL)
	require.NoError(t, syscall.Kill(pid, syscall.SIGKILL))
	d = rig.StartDemo(t, d.Dir)
	assert.ErrorIs(t, module(d).PamPassword(piet, rig.Password+recovery[0]), pam.ErrAuth)
	assert.NoError(t, module(d).PamPassword(piet, rig.Password+recovery[1]))
}
