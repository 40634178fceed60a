package yoda_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/bcrypt"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/yoda"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestMain(m *testing.M) { bt.Main(m) }

const piet = "Piet@partner.example"

// eus is a database of Yoda's service, whose server keeps the time of Amsterdam.
type eus struct {
	*bt.Broker
	url    string
	source database.Querier
}

func newEUS(t *testing.T) eus {
	e := eus{Broker: bt.New(t), url: bt.EmptyDatabase(t)}
	pool, err := database.Connect(t.Context(), e.url)
	require.NoError(t, err)
	t.Cleanup(pool.Close)
	e.source = pool
	e.change(testkit.EUSSchema)
	return e
}

func (e eus) change(sql string, args ...any) {
	require.NoError(e.T, database.Exec(e.T.Context(), e.source, sql, args...))
}

func (e eus) hash(password string) *string {
	if password == "" {
		return nil
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password[:min(len(password), 72)]), bcrypt.MinCost)
	require.NoError(e.T, err)
	return new(strings.Replace(string(hash), "$2a$", "$2b$", 1))
}

func (e eus) user(name, password string, zones ...string) {
	e.change(`WITH u AS (INSERT INTO users VALUES (DEFAULT, $1, $2, NULL, NULL, '2029-07-01 14:00', 'creator@uni.example', 'tempZone')
		RETURNING id)
		INSERT INTO user_zones SELECT id, 'inviter@uni.example', unnest($3::text[]), '2029-12-01 14:00' FROM u`, name, e.hash(password),
		zones)
}

func (e eus) link(name, digit string, age time.Duration) string {
	e.change(`UPDATE users SET hash = repeat($2, 64), hash_time = $3 WHERE username = $1`, name, digit, e.Now().Add(time.Hour-age))
	return strings.Repeat(digit, 64)
}

func (e eus) try(o yoda.Options) (yoda.Report, error) {
	o.From, o.By, o.Progress = e.url, bt.Operator.Actor, func(string) {}
	var err error
	o.Timezone, err = time.LoadLocation("Europe/Amsterdam")
	require.NoError(e.T, err)
	return e.Yoda.Import(e.T.Context(), o)
}

func (e eus) run(o yoda.Options) yoda.Report {
	report, err := e.try(o)
	require.NoError(e.T, err)
	return report
}

func TestAccountsComeOverWithTheirPasswordsZonesAndTimes(t *testing.T) {
	e := newEUS(t)
	e.user(piet, "Old-secret-1", bt.Zone, "thirdZone")
	dry := e.run(yoda.Options{DryRun: true})
	assert.Zero(t, e.Count("accounts")+e.Count("zones WHERE name = 'thirdZone'"))
	report := e.run(yoda.Options{})
	dry.DryRun = false
	assert.Equal(t, dry, report)
	assert.Equal(t, []string{"thirdZone"}, report.Zones)
	assert.Empty(t, e.Mails(""))

	user, err := e.Admin.Show(t.Context(), bt.Operator, piet)
	require.NoError(t, err)
	assert.Equal(t, []string{piet, "creator@uni.example", "12:00", "inviter@uni.example", "13:00"}, []string{
		user.Name, user.CreatedBy, user.CreatedAt.UTC().Format("15:04"), user.Memberships[0].InvitedBy,
		user.Memberships[0].InvitedAt.UTC().Format("15:04"),
	})
	assert.False(t, e.Admits(piet, "wrong"))
	for range 2 {
		assert.True(t, e.Admits(piet, "Old-secret-1"))
		assert.Equal(t, 1, e.Count("accounts WHERE password_hash LIKE '$argon2id$%'"))
	}
}

func TestAnInputThatBcryptDoesNotReadWholeIsNeverRehashed(t *testing.T) {
	e := newEUS(t)
	long := strings.Repeat("0123456789", 8)
	e.user(piet, long, bt.Zone)
	e.user("anna@partner.example", "short", bt.Zone)
	e.run(yoda.Options{})
	assert.True(t, e.Admits(piet, long[:72]+"a slip"))
	assert.True(t, e.Admits(piet, long[:72]))
	assert.True(t, e.Admits("anna@partner.example", "short\x00short"))
	assert.True(t, e.Admits(piet, long) && e.Admits("anna@partner.example", "short"))
}

func TestMailedLinksWorkUntilTheyExpire(t *testing.T) {
	e := newEUS(t)
	for _, name := range []string{"fresh", "stale"} {
		e.user(name+"@partner.example", "", bt.Zone)
		e.user(name+"-reset@partner.example", "Old-secret-1", bt.Zone)
	}
	links := map[string]int{
		"/user/activate/" + e.link("fresh@partner.example", "a", 119*time.Hour):              200,
		"/user/activate/" + e.link("stale@partner.example", "b", 121*time.Hour):              403,
		"/user/reset-password/" + e.link("fresh-reset@partner.example", "c", 14*time.Minute): 200,
		"/user/reset-password/" + e.link("stale-reset@partner.example", "d", 16*time.Minute): 403,
	}
	e.run(yoda.Options{})
	require.NoError(t, e.Sweep(t.Context()))
	assert.Equal(t, 4, e.Count("accounts"), "an old invitation may yet be accepted in the source")
	for path, status := range links {
		e.Browser().Post(path, "password", bt.Password).Want(status)
	}
	e.run(yoda.Options{})
	for path := range links {
		e.Browser().Get(path).Want(403)
	}
}

func TestARepeatBringsWhatIsNewAndUndoesNothing(t *testing.T) {
	e := newEUS(t)
	for _, name := range []string{"changed", "own", "removed", "suspended", "gone"} {
		e.user(name+"@partner.example", "Old-secret-1", bt.Zone)
	}
	e.run(yoda.Options{})
	again := e.run(yoda.Options{})
	assert.Zero(t, again.Accounts+again.Passwords+again.Memberships+again.Links)

	e.Admits("changed@partner.example", "Old-secret-1")
	e.Reset("own@partner.example", bt.Password).Want(200)
	e.Delete("removed@partner.example", bt.Zone).Want(204)
	e.Do("suspend", "suspended@partner.example", bt.Input{})
	e.change(`UPDATE users SET password = $1`, e.hash("Old-secret-2"))
	e.change(`WITH z AS (DELETE FROM user_zones WHERE user_id = 5) DELETE FROM users WHERE id = 5`)
	e.user("new@partner.example", "Old-secret-2", bt.Zone)
	report := e.run(yoda.Options{})
	assert.Equal(t, []string{"own@partner.example", "gone@partner.example", "removed@partner.example"},
		slices.Concat(report.KeptOwn, report.Gone, report.Removed))
	for name, admitted := range map[string]bool{"changed": true, "new": true, "own": false, "removed": false, "suspended": false} {
		assert.Equal(t, admitted, e.Admits(name+"@partner.example", "Old-secret-2"), name)
	}
}

func TestOddNamesAndMissingMembershipsAreReported(t *testing.T) {
	e := newEUS(t)
	e.user(piet, "Old-secret-1", bt.Zone)
	e.user("piet@partner.example", "Old-secret-2", bt.Zone)
	e.user("visitor", "Old-secret-1", bt.Zone)
	e.user("a+b@partner.example", "Old-secret-1", bt.Zone)
	e.user("staff@uni.example", "Old-secret-1", bt.Zone)
	e.user("lost@partner.example", "Old-secret-1")
	e.user("damaged@partner.example", "x", bt.Zone)
	e.change(`UPDATE users SET password = 'plain' WHERE username LIKE 'damaged%'`)
	r := e.run(yoda.Options{})
	assert.Equal(t,
		[][]string{{piet, "piet@partner.example"}, {"visitor"}, {"a+b@partner.example"}, {"staff@uni.example"},
			{"lost@partner.example"}, {"damaged@partner.example"}},
		[][]string{r.Collisions, r.NoAddresses, r.Unholdable, r.NotLocal, r.Zoneless, r.BadHashes})
	assert.Equal(t, map[string]int{bt.Zone: 1, bt.Other: 4}, r.MaybeMissing)
	assert.False(t, e.Admits(piet, "Old-secret-1") || e.Admits(piet, "Old-secret-2") || e.Admits("lost@partner.example", "Old-secret-1"))
	assert.True(t, e.Admits("visitor", "Old-secret-1"))

	assert.Equal(t, map[string]int{bt.Other: 4}, e.run(yoda.Options{GrantAll: []string{bt.Zone}}).MaybeMissing)
	assert.True(t, e.Admits("lost@partner.example", "Old-secret-1"))
}

func TestARenamedAccountIsNeitherGoneNorRemovedAndTheHistoryShowsWhatCame(t *testing.T) {
	e := newEUS(t)
	e.user("Visitor", "Old-secret-1", "thirdZone")
	e.run(yoda.Options{GrantAll: []string{bt.Zone}})
	assert.Equal(t, []int{2, 1}, []int{e.Count("history WHERE action = 'import' AND zone <> ''"),
		e.Count("history WHERE action = 'create-zone' AND zone = 'thirdZone'")})
	e.Do("rename", "visitor", bt.Input{NewName: piet})
	report := e.run(yoda.Options{})
	assert.Empty(t, slices.Concat(report.Gone, report.Removed))
	assert.Equal(t, 1, e.Count("accounts"))
}

func TestAFailedImportLeavesNoHalfAccountAndSaysHowFarItCame(t *testing.T) {
	e := newEUS(t)
	e.user(piet, "Old-secret-1", "thirdZone")
	_, err := e.try(yoda.Options{GrantAll: []string{"mistyped"}})
	assert.ErrorContains(t, err, "no zone mistyped")
	assert.Equal(t, 2, e.Count("zones"))
	e.SQL(`ALTER TABLE orders ADD CONSTRAINT broken CHECK (false)`)
	_, err = e.try(yoda.Options{})
	assert.ErrorContains(t, err, "stopped after 0 of 1 accounts")
	assert.Zero(t, e.Count("accounts")+e.Count("imported_facts"))
	e.SQL(`ALTER TABLE orders DROP CONSTRAINT broken`)
	assert.EqualValues(t, 1, e.run(yoda.Options{}).Accounts)
	e.change(`DROP TABLE users CASCADE`)
	_, err = e.try(yoda.Options{})
	assert.ErrorContains(t, err, "not an EUS database")
}
