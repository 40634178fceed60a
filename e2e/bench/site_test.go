package bench_test

import (
	"crypto/md5"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// site is a demo with numbered accounts. Each has a token, and the hash that the
// broker made for one real activation. Nothing bars those up to usable.
type site struct {
	*rig.Demo
	// The browsers of an administrator of the whole site, and of otherZone.
	siteAdmin, zoneAdmin *testkit.Client
}

const usable = 5000

// newSite gives the other accounts every state. One in ten is in a second zone, one
// in four has an end within two years, and half have logged in during the past year.
// The history has a row for each account, spread over a year.
func newSite(b *testing.B, accounts int) site {
	s := site{Demo: rig.StartDemo(b, b.TempDir())}
	s.siteAdmin = s.administrator("site@partner.example")
	s.zoneAdmin = s.administrator("zone@partner.example", "--zone", "otherZone")
	s.SQL(fmt.Sprintf(`
		SET maintenance_work_mem = '512MB';
		CREATE TEMP TABLE people AS SELECT n, n > %d AS odd, substr(md5(n::text), 1, 8) || '.' || n || '@partner.example' AS name,
			CASE WHEN n %% 2 = 0 THEN now() - (n::bigint * 7919 %% 525600) * interval '1 minute' END AS seen
		FROM generate_series(1, %d) n;
		INSERT INTO accounts (id, name, email, display_name, password_hash, activated_at, last_login_at,
			suspended_by, created_by, created_zone, created_at)
		OVERRIDING SYSTEM VALUE
		SELECT 10 + n, name, name, 'Person ' || n,
			CASE WHEN odd AND n %% 13 = 1 THEN '' ELSE (SELECT min(password_hash) FROM accounts) END,
			CASE WHEN NOT odd OR n %% 13 <> 1 THEN now() END, seen,
			CASE WHEN odd AND n %% 53 = 0 THEN 'administrator' ELSE '' END, 'rods', 'tempZone', now()
		FROM people;
		SELECT setval(pg_get_serial_sequence('accounts', 'id'), max(id)) FROM accounts;
		INSERT INTO memberships (account_id, zone, invited_by, invited_at, awaiting_approval, ends_at, end_warned, end_announced,
			last_login_at)
		SELECT 10 + n, zone, 'rods', now(), odd AND n %% 61 = 0,
			CASE WHEN odd AND n %% 4 = 0 THEN current_date + (n %% 997 - 267) * interval '1 day' END, true, true, seen
		FROM people, unnest('{tempZone,otherZone}'::text[]) zone WHERE zone = 'tempZone' OR n %% 10 = 0;
		INSERT INTO tokens (account_id, digest, name, scope, zones, created_at, expires_at)
		SELECT 10 + n, sha256(('rgt_' || lpad(n::text, 40, '0'))::bytea), 'bench', 'login', '{}', now(), now() + interval '90 days'
		FROM people;
		INSERT INTO history (at, account_id, name, zone, door, actor, action, reason, detail, count)
		SELECT now() - (1 - n / %[2]d.0) * interval '364 days', 10 + n, name, 'tempZone', 'conversation', 'tempZone',
			CASE WHEN n %% 9 = 0 THEN 'refusal' ELSE 'login' END,
			CASE WHEN n %% 9 = 0 THEN 'wrong_password' ELSE '' END, '', 1 FROM people`,
		usable, accounts))
	s.SQL(`VACUUM ANALYZE`)
	s.SQL(`CHECKPOINT`)
	return s
}

func (s site) administrator(name string, role ...string) *testkit.Client {
	browser := s.SignedIn(s.Member(name, rig.Zone))
	browser.Enrol(time.Now())
	s.CLI(append([]string{"user", "grant-admin", name}, role...)...)
	return browser
}

func nameOf(n int) string {
	return fmt.Sprintf("%.4x.%d@partner.example", md5.Sum(fmt.Append(nil, n)), n)
}

// canLogIn tells whether newSite has left an account without obstacles.
func canLogIn(n int) bool {
	if n <= usable {
		return true
	}
	invited, suspended, waiting, mayHaveEnded := n%13 == 1, n%53 == 0, n%61 == 0, n%4 == 0
	return !slices.Contains([]bool{invited, suspended, waiting, mayHaveEnded}, true)
}

func withPassword(n int) (name, answer string) { return nameOf(n), rig.Password }
func withToken(n int) (name, answer string)    { return nameOf(n), fmt.Sprintf("rgt_%040d", n) }
