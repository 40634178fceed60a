package bench_test

import (
	"runtime"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/argon2"

	"github.com/rodsgate/rodsgate/e2e/rig"
)

const (
	samples = 40
	quiet   = time.Minute
)

// bareHash times Argon2id at its best: on memory that has just been used.
func bareHash(int) (took time.Duration) {
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	for range 2 {
		runtime.GC()
		took = timed(func(int) { argon2.IDKey([]byte(rig.Password), make([]byte, 16), 3, 64<<10, 4, 32) })(0)
	}
	return took
}

// login is a whole PAM login, to an account that has not been used yet.
func (t *table) login(stack rig.Stack, with func(n int) (name, answer string)) job {
	return func(int) time.Duration {
		t.used++
		name, answer := with(t.used)
		result, took := t.host.Login(stack, name, answer)
		require.Zero(t.b, result)
		return took
	}
}

func resident(d *rig.Demo) *rig.Helper { return rig.StartResident(d.T, d.HelperConfig("", d.APIURL)) }

// forgetful starts a broker that remembers no right password. All accounts have the
// same stored hash, so any other would hash only the first login of each minute.
func forgetful(site *rig.Demo) *rig.Demo {
	return site.Replica(func(text string) string { return text + "[password]\nremember = '0s'\n" }).Serve()
}

func (t *table) broker() *rig.Demo { return forgetful(t.site.Demo) }

func (t *table) measureLogins() {
	broker := t.broker()
	defer broker.Process.Stop(syscall.SIGTERM)
	with := resident(broker)
	without := &rig.Helper{T: t.b, Config: with.Config}
	permit := t.login(rig.NewStack(t.b, "auth required pam_permit.so\n"), withToken)
	for _, way := range []struct {
		name  string
		stack rig.Stack
	}{
		{"module", with.Stack("irods")}, {"pam_exec", with.Stack("irods-exec")},
		{"module, no resident helper", without.Stack("irods")}, {"pam_exec, no resident helper", without.Stack("irods-exec")},
	} {
		m := medians(samples, bareHash, t.login(way.stack, withPassword), t.login(way.stack, withToken), permit)
		t.add("Busy password login, "+way.name, ms(m[1]), "the bare hash %s", ms(m[0]))
		t.add("Busy token login, "+way.name, ms(m[2]), "pam_permit %s", ms(m[3]))
	}
	require.Equal(t.b, 4*samples, hashes(broker))
}

// measureQuietLogins uses several brokers, so that one quiet minute gives several samples.
func (t *table) measureQuietLogins() {
	const brokers = 7
	type series struct{ first, busy, hash durations }
	sample := func(s *series, login job) {
		time.Sleep(time.Second)
		s.first.add(login(0))
		s.busy.add(login(0))
		s.hash.add(bareHash(0))
	}
	var started, passwords, tokens series
	var firstTokens durations
	var stacks []rig.Stack
	for range brokers {
		broker := t.broker()
		defer broker.Process.Stop(syscall.SIGTERM)
		stack := resident(broker).Stack("irods")
		stacks = append(stacks, stack)
		sample(&started, t.login(stack, withPassword))
		firstTokens.add(t.login(stack, withToken)(0))
		t.inTurn(10, stack, withToken) // PostgreSQL plans a statement anew for its first five uses
	}
	time.Sleep(quiet)
	permit := t.login(rig.NewStack(t.b, "auth required pam_permit.so\n"), withToken)
	var permits durations
	for _, stack := range stacks {
		time.Sleep(time.Second)
		tokens.first.add(t.login(stack, withToken)(0))
		tokens.busy.add(t.login(stack, withToken)(0))
		sample(&passwords, t.login(stack, withPassword)) // the hash workers have still been quiet
		time.Sleep(time.Second)
		permits.add(permit(0))
	}
	report := func(measure string, s *series) {
		t.add(measure, ms(s.first.quantile(0.5)), "the next login %s, the bare hash %s", ms(s.busy.quantile(0.5)), ms(s.hash.quantile(0.5)))
	}
	report("First password login after a start", &started)
	report("Password login after a quiet minute", &passwords)
	t.add("First token login after a start", ms(firstTokens.quantile(0.5)), "")
	t.add("Token login after a quiet minute", ms(tokens.first.quantile(0.5)),
		"the next login %s, pam_permit after a pause %s", ms(tokens.busy.quantile(0.5)), ms(permits.quantile(0.5)))
}
