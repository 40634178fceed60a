package admin_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const auditor = "auditor@partner.example"

func newAuditor(b *bt.Broker) (browser, rest *testkit.Client) {
	b.Do("grant-auditor", auditor, bt.Input{Zone: bt.Zone})
	b.Browser().Post(b.Mail(auditor).Link(), "password", bt.Password).Want(200)
	browser = b.SignedIn(auditor)
	browser.Get("/admin/access").Want(403, "two-step verification")
	browser.Enrol(b.Now())
	return browser, b.Browser().With("Authorization", "Bearer "+browser.NewToken("scope", "admin"))
}

func TestAnAuditorReadsOneZoneAndIsOfferedNothing(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet)
	inviteTo(b, piet, bt.Zone, "", patients)
	inviteTo(b, anna, bt.Other, "", patients)
	browser, rest := newAuditor(b)
	for _, path := range []string{"", "/access", "/history", "/export", "/users/" + piet} {
		page := browser.Get("/admin"+path).Want(200, piet)
		assert.NotContains(t, page.Body, anna, path)
		assert.NotRegexp(t, `/admin/(actions|import|terms)|formaction`, page.Body, path)
	}
	for _, path := range []string{"/users", "/access", "/history", "/export", "/users/" + piet} {
		assert.NotContains(t, rest.Get("/api/v1/admin"+path).Want(200, piet).Body, anna, path)
	}
	rest.Get("/api/v1/admin/users/" + anna).Want(404)
	rest.Get("/api/v1/admin/users/" + piet + "/export").Want(403)
	assert.False(t, b.Admits(auditor, bt.Password), "the role opens no zone")

	b.Do("revoke-auditor", auditor, bt.Input{Zone: bt.Zone})
	browser.Get("/admin").Want(403)
	rest.Get("/api/v1/admin/users").Want(401)
}

func TestEveryRouteThatChangesSomethingRefusesAnAuditor(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet)
	browser, rest := newAuditor(b)
	web, _, err := b.Routes()
	require.NoError(t, err)
	values := strings.NewReplacer(":name", piet, ":action", "suspend", ":batch", "suspend", ":zone", bt.Zone)
	tried := 0
	for _, route := range web.Routes() {
		if route.Method == http.MethodGet || route.Method == http.MethodHead {
			continue
		}
		path := regexp.MustCompile(`:\w+`).ReplaceAllString(values.Replace(route.Path), "1")
		if strings.HasPrefix(path, "/admin") {
			browser.Post(path, "user", piet, "zone", bt.Zone).Want(403)
			tried++
		}
		if strings.HasPrefix(path, "/api/v1/admin") {
			rest.Do(route.Method, path, []byte(`{"zone": "tempZone"}`)).Want(403)
			tried++
		}
	}
	assert.Greater(t, tried, 10)
}

func TestAnAdministratorOfOneZoneChangesNothingInAZoneThatTheyAudit(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet)
	both := &account.Account{Name: auditor, Enrolled: true, AdminZones: []string{bt.Other}, Audits: []string{bt.Zone}}
	reader, err := admin.ReaderFor(both, audit.AdminAPI)
	require.NoError(t, err)
	assert.False(t, reader.ReadOnly())
	for _, action := range []string{"suspend", "send-reset"} {
		in := map[string]bt.Input{"suspend": {Zone: bt.Zone}}[action]
		assert.Equal(t, fault.Forbidden, fault.KindOf(b.Try(reader, action, piet, in)), action)
	}
	both.SuspendedZones = []string{bt.Zone}
	reader, err = admin.ReaderFor(both, audit.AdminAPI)
	require.NoError(t, err)
	assert.False(t, reader.Governs(bt.Zone))
}

func TestAZonesAdministratorCanNeitherAppointAnAuditorNorTakeOneOver(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet, bt.Other)
	ofOther := admin.Caller{Zones: []string{bt.Other}}
	require.NoError(t, b.Try(ofOther, "send-reset", piet, bt.Input{}))
	assert.Equal(t, fault.Forbidden, fault.KindOf(b.Try(ofOther, "grant-auditor", piet, bt.Input{Zone: bt.Other})))
	assert.Equal(t, fault.Invalid, fault.KindOf(b.Try(bt.Operator, "grant-auditor", piet, bt.Input{})))
	assert.Equal(t, fault.NotFound, fault.KindOf(b.Try(bt.Operator, "grant-auditor", piet, bt.Input{Zone: "nowhere"})))
	b.Do("grant-auditor", piet, bt.Input{Zone: bt.Zone})
	assert.Equal(t, fault.Forbidden, fault.KindOf(b.Try(ofOther, "send-reset", piet, bt.Input{})))
}

func TestTheAuditorsRoleEndsWithItsZone(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Do("grant-auditor", b.Member(piet), bt.Input{Zone: bt.Other})
	require.Equal(t, 1, b.Count("accounts WHERE audits <> '{}'"))
	require.NoError(t, b.Admin.DeleteZone(t.Context(), bt.Operator, bt.Other))
	assert.Zero(t, b.Count("accounts WHERE audits <> '{}'"))
}
