// Package bench_test measures the built programs against the project's targets.
// docs/performance.md describes each measure.
package bench_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/argon2"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

var other = struct{ url, ca, secretFile, stack, user, passwordFile *string }{
	flag.String("other.url", "", "the API of another EUS-compatible service, on loopback"),
	flag.String("other.ca", "", "the CA of its certificate"),
	flag.String("other.secret-file", "", "a file with its API secret"),
	flag.String("other.stack", "", "a PAM service file that logs in through it"),
	flag.String("other.user", "", "a user there"),
	flag.String("other.password-file", "", "a file with that user's password"),
}

var only = flag.String("only", "import,logins,passwords,tokens,refusals,storm,scale,idle", "the measures to take")

const (
	samples   = 80
	loadSpan  = 8 * time.Second
	stormSize = 1000
)

type table struct {
	b    *testing.B
	rows [][]string
	// The broker as it is shipped, and one on its database that remembers no password.
	shipped, forgetful service
	host               rig.Host
	otherLogin         job // nil if there is no other service
}

// service is a broker and its iRODS side, with a resident helper and without.
type service struct {
	*rig.Demo
	resident, alone *rig.Helper
}

func withHelpers(d *rig.Demo) service {
	config := d.HelperConfig("", d.APIURL)
	return service{d, rig.StartResident(d.T, config), &rig.Helper{T: d.T, Config: config}}
}

func (t *table) add(measure, target string, met bool, format string, args ...any) {
	verdict := map[bool]string{true: "met", false: "MISSED"}[met]
	if target == "" {
		verdict = ""
	}
	t.rows = append(t.rows, []string{measure, fmt.Sprintf(format, args...), target, verdict})
}

func ms(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }

func bareHash(int) { argon2.IDKey([]byte(rig.Password), make([]byte, 16), 3, 64<<10, 4, 32) }

func BenchmarkTable(b *testing.B) {
	t := &table{b: b, shipped: withHelpers(seeded(b, 100_000)), host: rig.BuildHost(b, "-O2")}
	t.forgetful = withHelpers(t.shipped.Replica(func(text string) string { return text + "[password]\nremember = '0s'\n" }).Serve())
	t.measureOther()
	measures := map[string]func(){
		"logins": t.measureLogins, "passwords": t.measurePasswordRate, "tokens": t.measureTokenRate, "refusals": t.measureRefusals,
		"storm": t.measureStorm, "scale": t.measureScale, "idle": t.measureIdle, "import": t.measureImport,
	}
	for name := range strings.SplitSeq(*only, ",") {
		require.Contains(b, measures, name)
		measures[name]()
	}

	out := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	for _, row := range append([][]string{{"\nMEASURE", "RESULT", "TARGET", ""}}, t.rows...) {
		_, _ = fmt.Fprintln(out, strings.Join(row, "\t"))
	}
	require.NoError(b, out.Flush())
}

func (t *table) measureOther() {
	if *other.stack == "" && *other.url == "" {
		return
	}
	read := func(path *string) string { return strings.TrimSpace(testkit.Read(t.b, *path)) }
	password := read(other.passwordFile)
	if *other.stack != "" {
		stack := rig.Stack{Dir: filepath.Dir(*other.stack), Name: filepath.Base(*other.stack)}
		t.otherLogin = t.login(stack, func(int) (string, string) { return *other.user, password })
	}
	if *other.url != "" {
		theirs := newTarget(t.b, *other.url, *other.ca, read(other.secretFile))
		perSecond, _ := theirs.rate(4, func(int) (string, string) { return *other.user, password })
		t.add("Other service: password checks a second", "", true, "%.1f", perSecond)
	}
}

func (t *table) login(stack rig.Stack, credentials func(n int) (string, string)) job {
	return func(n int) time.Duration {
		name, answer := credentials(n)
		result, took := t.host.Login(stack, name, answer)
		require.Zero(t.b, result)
		return took
	}
}

func (t *table) measureLogins() {
	var otherLogin time.Duration
	if t.otherLogin != nil {
		otherLogin = medians(15, t.otherLogin)[0]
		t.add("Other service: whole login", "", true, "%s", ms(otherLogin))
	}
	text := regexp.MustCompile(`expose_authtok .*`).ReplaceAllString(t.shipped.alone.Text("irods-exec"), "expose_authtok /bin/true")
	t.add("The stack irods-exec with /bin/true for a helper", "", true, "%s", ms(medians(samples, t.login(rig.NewStack(t.b, text), withPassword))[0]))
	for i, name := range []string{"irods", "irods-exec"} {
		t.measureStack("stack "+name, name, 1000+2*i*samples, t.shipped.resident, t.forgetful.resident, otherLogin)
	}
	for i, name := range []string{"irods", "irods-exec"} {
		t.measureStack("stack "+name+", no resident helper", name, 2000+2*i*samples, t.shipped.alone, t.forgetful.alone, otherLogin)
	}
}

// measureStack logs in to accounts that nothing has used, from the number given.
func (t *table) measureStack(title, name string, from int, shipped, forgetful *rig.Helper, otherLogin time.Duration) {
	// The hash's time drifts by more than the target, so each login is set against the hash just before it.
	var hashes, excess durations
	login := t.login(forgetful.Stack(name), withPassword)
	for n := range samples {
		hash := timed(bareHash)(n)
		hashes.add(hash)
		excess.add(login(from+n) - hash)
	}
	t.add("First login, "+title, "hash + 15 ms", excess.quantile(0.5) <= 15*time.Millisecond, "hash %s + %s", ms(hashes.quantile(0.5)), ms(excess.quantile(0.5)))

	quick := medians(samples,
		t.login(shipped.Stack(name), func(n int) (string, string) { return withToken(from + samples + n) }),
		t.login(shipped.Stack(name), func(int) (string, string) { return withPassword(1) }))
	for i, kind := range []string{"  with a token", "  with a repeated password"} {
		if otherLogin == 0 {
			t.add(kind, "15 ms", quick[i] <= 15*time.Millisecond, "%s", ms(quick[i]))
			continue
		}
		t.add(kind, "15 ms, 30 times faster", quick[i] <= 15*time.Millisecond && otherLogin >= 30*quick[i],
			"%s, %.0f times faster", ms(quick[i]), float64(otherLogin)/float64(quick[i]))
	}
}

func (t *table) measurePasswordRate() {
	var bare, checks float64
	for range 2 { // in turns, as the machine's speed drifts
		perSecond, _ := rate(2, func(int) func(int) { return bareHash })
		bare += perSecond / 2
		perSecond, _ = targetOf(t.forgetful.Demo).rate(8, func(n int) (string, string) { return withPassword(3000 + n) })
		checks += perSecond / 2
	}
	t.add("Password checks a second", "90% of the hash", checks >= 0.9*bare, "%.1f = %.0f%% of %.1f", checks, 100*checks/bare, bare)
}

func (t *table) measureTokenRate() {
	t.shipped.SQL(`TRUNCATE history`)
	perSecond, count := targetOf(t.shipped.Demo).rate(64, func(n int) (string, string) { return withToken(1 + n%1000) })
	t.shipped.SQL(fmt.Sprintf(`DO $$ BEGIN ASSERT (SELECT count(*) FROM history WHERE action = 'login') = %d; END $$`, count))
	t.add("Token checks a second, each in the history", "3,000", perSecond >= 3000, "%.0f", perSecond)

	introspections, _ := rate(64, func(int) func(int) {
		conn := targetOf(t.shipped.Demo).dial()
		return func(n int) {
			name, token := withToken(1 + n%1000)
			assert.Equal(t.b, name, conn.introspect(token))
		}
	})
	t.add("Introspections a second", "as many as token checks", introspections >= perSecond, "%.0f", introspections)
}

func (t *table) measureRefusals() {
	conn := targetOf(t.shipped.Demo).dial()
	refuse := func(prefix string) func(int) {
		return func(n int) {
			name, _ := withPassword(4000 + n)
			require.Equal(t.b, http.StatusUnauthorized, conn.check(prefix+name, "wrong"))
		}
	}
	m := medians(samples, timed(refuse("unknown-")), timed(refuse("")))
	ratio := float64(m[0]) / float64(m[1])
	t.add("Unknown user against wrong password", "within 10%", ratio > 0.9 && ratio < 1.1, "%s against %s", ms(m[0]), ms(m[1]))
}

func (t *table) measureStorm() {
	broker := targetOf(t.forgetful.Demo)
	open := make([]*connection, stormSize)
	for i := range open {
		open[i] = broker.dial()
		open[i].check(withToken(1)) // one that has sent nothing would be dropped sooner
	}
	t.storm("1,000 logins at once, on open connections", t.forgetful.resident, func(n int) *connection { return open[n] })
	t.storm("1,000 logins at once, each with a handshake", t.forgetful.resident, func(int) *connection { return broker.dial() })
	t.storm("The same, no resident helper", t.forgetful.alone, func(int) *connection { return broker.dial() })
	peak := memoryMiB(t.b, t.forgetful.Process, "VmHWM")
	t.add("Peak memory in all three, with the hash workers", "512 MiB", peak < 512, "%d MiB", peak)
}

func (t *table) storm(title string, helper *rig.Helper, connect func(n int) *connection) {
	time.Sleep(loadSpan) // each storm finds the broker at rest
	var busy, tokens durations
	over := make(chan map[int]int)
	go func() {
		over <- testkit.Together(stormSize, func(n int) int {
			conn := connect(n)
			defer conn.close()
			sent := time.Now()
			status := conn.check(withPassword(5000 + n))
			if status == http.StatusServiceUnavailable {
				busy.add(time.Since(sent))
			}
			return status
		})
	}()
	// Whole logins through libpam, at a fixed pace, so that a stall shows in full.
	login := t.login(helper.Stack("irods"), withToken)
	var logins sync.WaitGroup
	var statuses map[int]int
	for n, pace := 1, time.Tick(100*time.Millisecond); statuses == nil; n++ {
		select {
		case statuses = <-over:
		case <-pace:
			logins.Go(func() { tokens.add(login(n)) })
		}
	}
	logins.Wait()
	require.Equal(t.b, stormSize, statuses[http.StatusOK]+statuses[http.StatusServiceUnavailable], statuses)
	t.add(title, "a quick 503", busy.quantile(0.99) < time.Second, "%d in; %d got 503, p99 %s", statuses[200], statuses[503], ms(busy.quantile(0.99)))
	t.add("  token logins meanwhile", "p99 250 ms", tokens.quantile(0.99) < 250*time.Millisecond, "p50 %s, p99 %s", ms(tokens.quantile(0.5)), ms(tokens.quantile(0.99)))
}

func (t *table) measureScale() {
	small := seeded(t.b, 10_000)
	defer small.Process.Stop(syscall.SIGTERM)
	among := func(d *rig.Demo, accounts int) func(int) {
		conn, order := targetOf(d).dial(), rand.New(rand.NewPCG(1, 2)).Perm(accounts)
		return func(n int) { require.Equal(t.b, http.StatusOK, conn.check(withToken(1+order[n]))) }
	}
	m := medians(1000, timed(among(t.shipped.Demo, 100_000)), timed(among(small, 10_000)))
	ratio := float64(m[0]) / float64(m[1])
	t.add("Token check, 100,000 accounts against 10,000", "1.2 times", ratio <= 1.2, "%.2f times (%s)", ratio, ms(m[0]))
}

func (t *table) measureIdle() {
	time.Sleep(loadSpan)
	idle := max(memoryMiB(t.b, t.shipped.Process, "VmRSS"), memoryMiB(t.b, t.forgetful.Process, "VmRSS"))
	t.add("Idle broker, after all of the above", "50 MiB", idle < 50, "%d MiB", idle)
	t.add("  its next first login, on fresh memory", "", true, "%s", ms(t.login(t.forgetful.resident.Stack("irods"), withPassword)(1)))
	t.add("Idle resident helper", "", true, "%d MiB", memoryMiB(t.b, t.forgetful.resident.Process, "VmRSS"))
}

func (t *table) measureImport() {
	d := rig.StartDemo(t.b, t.b.TempDir())
	d.SQL(`CREATE DATABASE eus`)
	source := *d
	source.DatabaseURL = strings.Replace(d.DatabaseURL, "/postgres?", "/eus?", 1)
	source.SQL(testkit.EUSSchema + `;
		INSERT INTO users SELECT n, n || '@partner.example', '$2b$12$' || left(md5(n::text) || md5(n::text), 53), md5(n::text) || md5(n::text),
			now(), now(), 'rods', 'tempZone' FROM generate_series(1, 100000) n;
		INSERT INTO user_zones SELECT id, 'rods', 'tempZone', now() FROM users`)
	// A child's peak counts from its parent's at the fork, so this runs before the hashes do.
	cmd, start := d.Command("import", "yoda", "--from", source.DatabaseURL), time.Now()
	require.Regexp(t.b, `Accounts added +100000`, rig.Must(t.b, cmd))
	took, peak := time.Since(start), cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss>>10
	d.Process.Stop(syscall.SIGTERM)
	t.add("Import of 100,000 accounts from Yoda", "60 s, 200 MiB", took < time.Minute && peak < 200, "%.1f s, %d MiB", took.Seconds(), peak)
}
