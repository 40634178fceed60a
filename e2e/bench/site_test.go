package bench_test

import (
	"crypto/md5"
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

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

//go:embed testdata/people.sql
var peopleSQL string

// newSite gives the other accounts every state. One in ten is in a second zone, one
// in four has an end within two years, and half have logged in during the past year.
// The history has a row for each account, spread over a year.
func newSite(b *testing.B, accounts int) site { return siteIn(b, b.TempDir(), accounts) }

// siteIn fills a folder only once, so that a later run can use it again.
func siteIn(b *testing.B, dir string, accounts int) site {
	s := site{Demo: rig.StartDemo(b, dir)}
	s.siteAdmin = s.administrator(newName("site"))
	s.zoneAdmin = s.administrator(newName("zone"), "--zone", "otherZone")
	filled := filepath.Join(dir, "filled")
	if _, err := os.Stat(filled); err == nil {
		return s
	}
	s.SQL(strings.NewReplacer(":accounts", fmt.Sprint(accounts), ":usable", fmt.Sprint(usable)).Replace(peopleSQL))
	s.SQL(`VACUUM ANALYZE`)
	s.SQL(`CHECKPOINT`)
	require.NoError(b, os.WriteFile(filled, nil, 0o600))
	return s
}

func newName(role string) string {
	return fmt.Sprintf("%s%d@partner.example", role, time.Now().UnixMilli())
}

func (s site) administrator(name string, role ...string) *testkit.Client {
	browser := s.SignedIn(s.Member(name, rig.Zone))
	browser.Enrol(time.Now())
	s.CLI(append([]string{"user", "grant-admin", name}, role...)...)
	return browser
}

// manager is the browser of someone whose only role is to manage a project.
func (s site) manager(project string) *testkit.Client {
	name := newName("manager")
	browser := s.SignedIn(s.Member(name, rig.Zone))
	browser.Enrol(time.Now())
	s.SQL(`UPDATE accounts SET manages = '{` + project + `}' WHERE key = '` + name + `'`)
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
