package admin_test

import (
	"encoding/csv"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// seed makes accounts in every state, and ten history rows for each.
func seed(b *bt.Broker, n int) {
	b.SQL(fmt.Sprintf(`
		INSERT INTO accounts (name, email, display_name, created_by, created_zone, created_at, activated_at, password_hash,
			suspended_by, suspended_zones)
		SELECT md5(n::text)::varchar(10) || '@partner.example', n || '@partner.example', 'Person ' || n, 'rods', 'tempZone', '2029-01-01',
			CASE WHEN n %% 7 > 0 THEN '2029-01-01'::timestamptz END, CASE WHEN n %% 7 > 0 THEN 'hash' ELSE '' END,
			CASE WHEN n %% 53 = 0 THEN 'administrator' ELSE '' END,
			CASE WHEN n %% 59 = 0 THEN '{tempZone}' ELSE '{}' END::text[]
		FROM generate_series(1, %d) n;
		INSERT INTO memberships (account_id, zone, awaiting_approval, ends_at, last_login_at)
		SELECT id, zone, id %% 61 = 0, CASE WHEN id %% 11 = 0 THEN '2029-06-01'::timestamptz END, NULL
		FROM accounts, unnest('{tempZone,otherZone}'::text[]) zone WHERE zone = 'tempZone' OR id %% 10 = 0;
		INSERT INTO history (at, account_id, name, zone, door, actor, action, reason, detail, count)
		SELECT '2029-02-01'::timestamptz + round * interval '30 days' + id * interval '20 seconds', id, name, 'tempZone',
			'conversation', 'tempZone',
			CASE WHEN id %% 9 = 0 THEN 'refusal' ELSE 'login' END, CASE WHEN id %% 9 = 0 THEN 'wrong_password' ELSE '' END, '', 1
		FROM generate_series(1, 10) round, accounts ORDER BY 1`, n))
	b.SQL(bt.GrantsOfMemberships)
	b.SQL(`VACUUM ANALYZE`)
}

// follow returns every page of a list, by its Link headers.
func follow[T any](rest *testkit.Client, path string) (all []T) {
	for path != "" {
		reply := rest.Get(path).Want(200)
		all = append(all, testkit.Decode[[]T](reply)...)
		path = regexp.MustCompile(`/[^>]+`).FindString(reply.Header.Get("Link"))
	}
	return all
}

func TestListsPageThroughEveryoneOnceAndFilterLikeTheStates(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator(boss, "")
	seed(b, 200)
	everyone := follow[admin.User](rest, "/api/v1/admin/users?zone=tempZone&limit=33")
	require.Len(t, everyone, 201)
	for _, state := range account.States {
		want := slices.DeleteFunc(slices.Clone(everyone), func(u admin.User) bool {
			return u.Memberships[len(u.Memberships)-1].State != state
		})
		require.NotEmpty(t, want, state)
		assert.Equal(t, want, follow[admin.User](rest, "/api/v1/admin/users?zone=tempZone&state="+string(state)), state)
	}
	assert.Len(t, follow[admin.User](rest, "/api/v1/admin/users?q=PERSON+119@"), 1)
	assert.Empty(t, follow[admin.User](rest, "/api/v1/admin/users?q=%25"))
	assert.Empty(t, follow[admin.User](rest, "/api/v1/admin/users?q='+OR+''='"))
	assert.Len(t, follow[admin.User](rest, "/api/v1/admin/users?since=1d"), 1)
	assert.Len(t, testkit.Decode[[]admin.User](rest.Get("/api/v1/admin/export")), 201)
	assert.JSONEq(t, "[]", rest.Get("/api/v1/admin/export?q=nobody").Body)

	refusals := follow[audit.Event](rest, "/api/v1/admin/history?reason=wrong_password&limit=17")
	assert.Len(t, refusals, 220)
	assert.True(t, slices.IsSortedFunc(refusals, func(a, b audit.Event) int { return b.At.Compare(a.At) }))
	assert.Len(t, follow[audit.Event](rest, "/api/v1/admin/history?since=2029-03-01&until=2029-04-01&actor=TEMPZONE"), 201)
	for _, bad := range []string{"users?state=lost", "users?limit=5000", "users?limit=x", "users?since=yesterday", "users?q=%00",
		"history?user=%ff", "export?format=xml", "users?stat=active", "history?reason=wrong"} {
		assert.Equal(t, "application/problem+json", rest.Get("/api/v1/admin/"+bad).Want(400).Header.Get("Content-Type"))
	}
}

func TestExportedCellsCannotRunAsFormulas(t *testing.T) {
	b := bt.New(t)
	for i, name := range []string{"=cmd|' /C calc'!A0", "+1", "-1", "@SUM(1)", "x;=1+1", `plain, "quoted"`} {
		b.Do("invite", fmt.Sprintf("-%d@partner.example", i), bt.Input{Zone: bt.Zone, DisplayName: name})
	}
	var file strings.Builder
	require.NoError(t, b.Admin.ExportCSV(t.Context(), bt.Operator, admin.UserQuery{}, &file))
	rows, err := csv.NewReader(strings.NewReader(file.String())).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 7)
	for _, cell := range slices.Concat(rows...) {
		assert.NotRegexp(t, `(^|;)[=+@-]`, cell)
	}
	report, err := b.Admin.InviteAll(t.Context(), bt.Operator, bt.Other, []byte(file.String()), roster.Options{}, true)
	require.NoError(t, err)
	assert.Equal(t, []string{"-5@partner.example", `plain, "quoted"`}, []string{report.People[5].Username, report.People[5].Name})
}

func TestAListIsImportedWholeOrNotAtAll(t *testing.T) {
	b := bt.New(t)
	b.Member(shared, bt.Other)
	_, rest := b.Administrator(warden, bt.Zone)
	b.Mails("")
	const path = "/api/v1/admin/zones/tempZone/invitations"
	good := "E-mail;Name;End date\n" + piet + ";Piet;2030-12-31\n" + shared + "\n"
	rest.Do("POST", path, []byte(good+"staff@uni.example\nbad+name@partner.example\n"+anna+
		";;01/02/2031\nlate@partner.example;;2020-01-01")).
		Want(400, "line 4", "internal", "line 5", "line 6", "ambiguous", "line 7", "has passed")
	for _, mistyped := range []string{"?dry-run=true", "?dry_run"} {
		rest.Do("POST", path+mistyped, []byte(good)).Want(400)
	}
	rest.PostJSON("/api/v1/admin/users/"+shared+"/actions/suspend?zone=tempZone", nil).Want(400)
	rest.Do("POST", path+"?dry_run=true", []byte(good)).Want(200, `"invited"`, `"added"`)
	assert.Zero(t, b.Count("memberships WHERE zone = 'tempZone'")+len(b.Mails("")))

	rest.Do("POST", path, []byte(good)).Want(200)
	assert.Len(t, b.Mails(""), 2)
	rest.Get("/api/v1/admin/users/"+piet).Want(200, `"display_name":"Piet"`, "2030-12-31")
	rest.Do("POST", path, []byte(good)).Want(200, `"member"`)
	assert.Empty(t, b.Mails(""))
}

const manyPeople = `INSERT INTO accounts (name, created_by, created_zone, created_at, mail_refused)
	SELECT n || '@partner.example', 'rods', '', now(), CASE WHEN n <= 1200 THEN '550' ELSE '' END FROM generate_series(1, 10100) n`

func TestPagesStopCountingAndTheAPIDoesNot(t *testing.T) {
	b := bt.New(t)
	site, rest := b.Administrator(boss, "")
	b.SQL(manyPeople)
	site.Get("/admin").Want(200, "10,000 or more accounts", "<strong>1,000+</strong> whose mail")
	site.Get("/admin?mail_refused=true").Want(200, "1,200 accounts")
	assert.Equal(t, "10101", rest.Get("/api/v1/admin/users").Want(200).Header.Get("X-Total-Count"))
}

func TestASitesOwnListThatCannotSayOrMoreGetsExactCounts(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.Mkdir(dir+"/pages", 0o700))
	require.NoError(t, os.WriteFile(dir+"/pages/admin-users.html",
		[]byte(`{{define "title"}}People{{end}}{{define "content"}}{{.Total}} in all, {{.Overview.MailRefused}} refused{{end}}`), 0o600))
	b := bt.New(t, func(c *config.Config) { c.Site.TemplateDir = tomlfile.Path(dir) })
	site, _ := b.Administrator(boss, "")
	b.SQL(manyPeople)
	site.Get("/admin").Want(200, "10101 in all, 1200 refused")
}
