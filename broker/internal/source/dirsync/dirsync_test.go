package dirsync_test

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/dirsync"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

func TestMain(m *testing.M) { bt.Main(m) }

var staff = strings.Fields("ada bob cor dee eve fay gus hal ida jo kim lou")

func start(t *testing.T, total string) (*bt.Broker, *testkit.Slapd) {
	certs := testkit.Certificates(t)
	slapd := testkit.StartSlapd(t, certs, total, staff...)
	directory := bt.LDAP(t, certs, slapd.URL)
	directory.Sync = config.Sync{Every: tomlfile.Duration(time.Hour), UsernameAttribute: "mail", Zones: []string{bt.Zone}, PageSize: 4}
	return bt.New(t, bt.With(directory)), slapd
}

func sync(b *bt.Broker, dryRun bool) dirsync.Report {
	report, err := b.Admin.Sync(b.T.Context(), bt.Operator, "staff", dryRun)
	require.NoError(b.T, err)
	return report
}

func TestPeopleAreAddedUpdatedSuspendedAndResumed(t *testing.T) {
	b, slapd := start(t, "unlimited")
	b.Member("guest@partner.example")
	assert.Equal(t, 12, sync(b, true).Added.Count)
	assert.Equal(t, 1, b.Count("accounts"))
	assert.Equal(t, 12, sync(b, false).Added.Count)
	assert.Empty(t, b.Mails(""))
	browser := b.Browser()
	browser.SignIn("ada@uni.example", "ada-secret")
	token := browser.NewToken()
	b.Do("suspend", "cor@uni.example", bt.Input{})

	slapd.Set("ada", "employeeType", "alumna")
	slapd.Set("bob", "cn", "Robert")
	slapd.Set("dee", "mail", "dee.new@uni.example")
	assert.Equal(t, []string{"ada@uni.example"}, sync(b, true).Suspended.First)
	assert.True(t, b.Admits("ada@uni.example", token))
	report := sync(b, false)
	assert.ElementsMatch(t, []string{"bob@uni.example", "dee@uni.example"}, report.Updated.First)
	assert.Equal(t, []string{"ada@uni.example"}, report.Suspended.First)
	assert.False(t, b.Admits("ada@uni.example", token))
	assert.Contains(t, b.Revoked(bt.Zone), "ada@uni.example suspended")

	slapd.Set("ada", "employeeType", "staff")
	assert.Equal(t, []string{"ada@uni.example"}, sync(b, false).Resumed.First)
	assert.True(t, b.Admits("ada@uni.example", token))
	assert.False(t, b.Admits("cor@uni.example", "cor-secret"), "an administrator's suspension stays")
}

func TestNobodyGetsAnAccountUnderANameThatTheyCannotLogInWith(t *testing.T) {
	b, slapd := start(t, "unlimited")
	slapd.Set("ada", "mail", "ada.lovelace@uni.example")
	report := sync(b, false)
	assert.Equal(t, []int{11, 1}, []int{report.Added.Count, report.Skipped.Count})
	b.Add("ada@uni.example", bt.Zone)
	assert.True(t, b.Admits("ada@uni.example", "ada-secret"))
}

func TestAnEmptyPartialOrFailedListingSuspendsNobody(t *testing.T) {
	for problem, spoil := range map[string]func(*testkit.Slapd){
		"is empty":            func(s *testkit.Slapd) { s.Remove(staff...) },
		"missing from":        func(s *testkit.Slapd) { s.Remove(staff[:6]...) },
		"Size Limit Exceeded": func(s *testkit.Slapd) { s.Remove("ada"); s.Add("max"); s.Add("ned"); s.Add("oli") },
		"refused":             func(s *testkit.Slapd) { s.Stop(syscall.SIGKILL) },

		"without referrals":              func(s *testkit.Slapd) { s.Remove("ada"); s.Refer("physics", "ldap://"+testkit.FreeAddress(t)) },
		"neither mail nor an identifier": func(s *testkit.Slapd) { s.Conceal("ada") },
	} {
		b, slapd := start(t, "13")
		require.Equal(t, 12, sync(b, false).Added.Count)
		spoil(slapd)
		assert.Contains(t, sync(b, false).Problem, problem)
		assert.Zero(t, b.Count("accounts WHERE suspended_by <> ''"), problem)
	}
}

func TestADryRunThroughTheAPIChangesNothingHoweverItIsAskedFor(t *testing.T) {
	b, _ := start(t, "unlimited")
	browser, rest := b.Administrator("boss@partner.example", "")
	const path = "/api/v1/admin/authorities/staff/sync"
	rest.PostJSON(path, map[string]bool{"dry_run": true}).Want(200)
	rest.Do("POST", path, []byte("dry_run=true")).Want(400)
	rest.Do("POST", path+"?dry_run=true;x=1", nil).Want(400, "malformed")
	rest.Do("POST", path+"?dry_run=false&dry_run=true", nil).Want(400, "more than one")
	b.Advance(10 * time.Minute)
	browser.Post("/admin/sync", "authority", "staff").Want(200, "Confirm that it is you")
	assert.Equal(t, 1, b.Count("accounts"))
	rest.Do("POST", path, nil).Want(200)
	assert.Equal(t, 13, b.Count("accounts"))
}

func TestZeroPercentIsNotTheDefault(t *testing.T) {
	b, slapd := start(t, "unlimited")
	for i := range 20 {
		slapd.Add(fmt.Sprint("extra", i))
	}
	require.Equal(t, 32, sync(b, false).Added.Count)
	slapd.Remove(staff[:6]...)
	assert.Equal(t, 6, sync(b, true).Suspended.Count)
	strict := b.Replica(func(c *config.Config) {
		c.Authorities = slices.Clone(c.Authorities)
		c.Authorities[0].Sync.MaxSuspendPercent = new(0)
	})
	assert.Contains(t, sync(strict, true).Problem, "missing from")
}

func TestTheScheduleRunsWhenDueAndKeepsALog(t *testing.T) {
	b, _ := start(t, "unlimited")
	for _, wait := range []time.Duration{0, 59 * time.Minute, time.Minute} {
		b.Advance(wait)
		require.NoError(t, b.Directories.SyncDue(t.Context()))
	}
	log, err := b.Admin.SyncLog(t.Context(), bt.Operator)
	require.NoError(t, err)
	require.Len(t, log, 2)
	assert.Equal(t, []int{0, 12}, []int{log[0].Added.Count + log[0].Updated.Count, log[1].Added.Count})
}
