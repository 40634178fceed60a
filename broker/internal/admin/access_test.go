package admin_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/admin"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestMain(m *testing.M) { bt.Main(m) }

const (
	piet   = "piet@partner.example"
	shared = "shared@partner.example"
	anna   = "anna@partner.example"
	boss   = "boss@uni.example"
	warden = "warden@uni.example"
	day    = 24 * time.Hour
)

func TestNoAdminRouteOpensToAnyoneButAdministrators(t *testing.T) {
	b := bt.New(t)
	user := b.SignedIn(b.Member(piet))
	user.Enrol(b.Now())
	bossBrowser, bossAPI := b.Administrator(boss, "")
	b.Do("grant-admin", b.Member(anna), bt.Input{})
	demotedBrowser, demotedAPI := b.Administrator("demoted@uni.example", "")
	b.Do("revoke-admin", "demoted@uni.example", bt.Input{})
	suspendedBrowser, suspendedAPI := b.Administrator("suspended@uni.example", "")
	b.Do("suspend", "suspended@uni.example", bt.Input{})
	unenrolledBrowser, unenrolledAPI := b.Administrator("unenrolled@uni.example", "")
	unenrolledBrowser.Post("/account/totp/off").Want(200)
	bearer := func(value string) *testkit.Client { return b.Browser().With("Authorization", "Bearer "+value) }
	b.Advance(-2 * day)
	expired := bearer(bossBrowser.NewToken("scope", "admin", "days", "1"))
	b.Advance(2 * day)
	bossBrowser = b.Browser()
	b.Do("remove-totp", boss, bt.Input{})
	bossBrowser.SignIn(boss, bt.Password)
	bossBrowser.Enrol(b.Now())
	assert.Equal(t, 401, bossAPI.Get("/api/v1/admin/users").Status, "admin tokens go with the second factor")
	bossAPI = bearer(bossBrowser.NewToken("scope", "admin"))

	callers := map[string]*testkit.Client{
		"nobody": b.Browser(), "a user": user, "a user's login token": bearer(user.NewToken()),
		"an administrator's login token": bearer(bossBrowser.NewToken()), "an expired admin token": expired,
		"a zone secret":                 bearer(bt.Secret(bt.Zone)).With(api.SecretHeader, bt.Secret(bt.Zone)),
		"an administrator's password":   b.Browser().WithBasic(anna, bt.Password),
		"an administrator without TOTP": b.SignedIn(anna),
		"a demoted session":             demotedBrowser, "a demoted token": demotedAPI,
		"a suspended session": suspendedBrowser, "a suspended token": suspendedAPI,
		"an unenrolled session": unenrolledBrowser, "an unenrolled token": unenrolledAPI,
	}
	web, _, err := b.Routes()
	require.NoError(t, err)
	changes, tried := b.Count("history"), 0
	for _, route := range web.Routes() {
		if !strings.Contains(route.Path, "/admin") {
			continue
		}
		tried++
		path := strings.NewReplacer(":name", piet, ":action", "suspend", ":zone", bt.Zone, ":authority", "staff").Replace(route.Path)
		shut := func(c *testkit.Client) bool {
			reply := c.Do(route.Method, path, nil)
			return reply.Status == 401 || reply.Status == 403 || reply.URL.Path == "/login"
		}
		for who, caller := range callers {
			assert.True(t, shut(caller), "%s: %s %s", who, route.Method, path)
		}
		// Each face takes its own credential only.
		own, other := bossBrowser, bossAPI
		if strings.HasPrefix(path, "/api/") {
			own, other = other, own
		}
		assert.True(t, shut(other), path)
		if route.Method == http.MethodGet {
			assert.False(t, shut(own), path)
		}
		b.API(bt.Zone).Do(route.Method, path, nil).Want(404)
	}
	assert.Greater(t, tried, 20)
	assert.Equal(t, changes, b.Count("history"))
	assert.False(t, b.Admits(boss, bossAPI.Header.Get("Authorization")[len("Bearer "):]))
}

func TestAnAdminTokenOpensNoZoneAndExpires(t *testing.T) {
	b := bt.New(t)
	b.Do("grant-admin", b.Member(piet), bt.Input{})
	browser := b.SignedIn(piet)
	browser.Post("/account/tokens", "name", "x", "scope", "admin").Want(403)
	browser.Enrol(b.Now())
	value := browser.NewToken("scope", "admin", "days", "1")
	assert.False(t, b.Admits(piet, value))
	rest := b.Browser().With("Authorization", "Bearer "+value)
	rest.Get("/api/v1/admin/users").Want(200)
	b.Advance(day)
	rest.Get("/api/v1/admin/users").Want(401)
}

func TestWhatAZonesAdministratorMayDo(t *testing.T) {
	b := bt.New(t)
	browser, rest := b.Administrator(warden, bt.Zone)
	// The test's own list of what is open to them; all else must be shut.
	onMembership := []string{
		"renew", "decline-renewal",
		"invite", "resend", "approve", "cancel", "set-end", "set-groups", "suspend", "resume", "waive-terms",
		"remove", "create-service"}
	onCredentials := []string{"clear-backoff", "send-reset", "force-password-change", "remove-totp", "remove-passkeys", "unlink",
		"revoke-tokens", "sign-out"}
	ends := map[string]string{"set-end": "never"}
	faces := map[string]func(action, name, zone string) int{
		"api": func(action, name, zone string) int {
			return rest.PostJSON("/api/v1/admin/users/"+name+"/actions/"+action, bt.Input{Zone: zone, Ends: ends[action]}).Status
		},
		"pages": func(action, name, zone string) int {
			return browser.Post("/admin/actions/"+action, "user", name, "zone", zone, "ends", ends[action]).Status
		},
	}
	b.Member(anna, bt.Other)
	b.Do("grant-admin", b.Member("peer@partner.example"), bt.Input{Zone: bt.Other})
	for face, act := range faces {
		for _, action := range admin.Actions {
			if action.Reach == admin.OwnZones { // names no account to act on, and has tests of its own
				continue
			}
			for _, name := range []string{piet, shared, "peer@partner.example"} {
				b.Add(name, bt.Zone)
			}
			b.Add(shared, bt.Other)
			allowed := func(name, zone string) bool {
				if action.Name == "create-service" {
					name = "pipeline"
				}
				status := act(action.Name, name, zone)
				require.Less(t, status, 500)
				return !slices.Contains([]int{400, 403, 404}, status) &&
					(status != 422 || !action.NeedsZone() && zone == "" || slices.Contains(action.Fields, "zone") && zone != "")
			}
			where := face + " " + action.Name
			assert.False(t, allowed(shared, bt.Other), where)
			assert.False(t, allowed(anna, ""), where)
			assert.False(t, allowed(shared, ""), where)
			assert.False(t, allowed("peer@partner.example", ""), where)
			assert.Equal(t, slices.Contains(onCredentials, action.Name), allowed(piet, ""), where)
			assert.Equal(t, slices.Contains(onMembership, action.Name), allowed(shared, bt.Zone), where)
		}
	}
	assert.Zero(t, b.Count("history WHERE actor = '"+warden+"' AND (zone = 'otherZone' OR name = '"+anna+"')"))
	assert.Positive(t, b.Count("history WHERE actor = '"+warden+"' AND door = 'admin-site' AND action = 'suspend'"))

	rest.PostJSON("/api/v1/admin/users/bare/actions/invite", bt.Input{Zone: bt.Zone, Email: warden}).Want(400)
	rest.PostJSON("/api/v1/admin/terms", map[string]string{"title": "T", "body": "B"}).Want(403)
	rest.PostJSON("/api/v1/admin/terms", map[string]string{"title": "T", "body": "B", "zone": bt.Other}).Want(403)
	rest.PostJSON("/api/v1/admin/terms", map[string]string{"title": "T", "body": "B", "zone": bt.Zone}).Want(201)
	rest.Do("POST", "/api/v1/admin/zones/otherZone/invitations", []byte(piet)).Want(403)
	rest.Do("POST", "/api/v1/admin/authorities/staff/sync", nil).Want(403)
	rest.Get("/api/v1/admin/syncs").Want(403)
}

func TestAZonesAdministratorSeesNothingOfOtherZones(t *testing.T) {
	b := bt.New(t)
	b.Member(anna, bt.Other)
	b.SignedIn(b.Member(shared, bt.Other, bt.Zone)).NewToken()
	b.AuthCheck(bt.Other, shared, bt.Password).Want(200)
	b.Do("suspend", shared, bt.Input{Zone: bt.Other})
	browser, rest := b.Administrator(warden, bt.Zone)
	for prefix, client := range map[string]*testkit.Client{"/api/v1/admin": rest, "/admin": browser} {
		users := map[string]string{"/api/v1/admin": "/users"}[prefix]
		for _, path := range []string{users, "/users/" + shared, "/history", "/history?user=" + shared, "/export?format=csv", "/export"} {
			body := client.Get(prefix+path).Want(200, shared).Body
			for _, hidden := range []string{bt.Other, anna, "laptop"} {
				assert.NotContains(t, body, hidden, prefix+path)
			}
		}
		assert.NotContains(t, client.Get(prefix+users+"?state=suspended").Want(200).Body, shared)
		client.Get(prefix + "/users/" + anna).Want(404)
		client.Get(prefix + users + "?zone=otherZone").Want(403)
		client.Get(prefix + "/history?zone=otherZone").Want(403)
		client.Get(prefix + "/export?zone=otherZone").Want(403)
	}
	assert.NotContains(t, rest.Get("/api/v1/admin/users/"+shared+"/explain").Want(200).Body, bt.Other)
	rest.Get("/api/v1/admin/users/" + anna + "/explain").Want(404)
	assert.JSONEq(t, "[]", rest.Get("/api/v1/admin/history?user="+anna).Want(200).Body)
}

func TestActionsOnCredentialsTakeARecentSignIn(t *testing.T) {
	b := bt.New(t)
	b.Enrol(b.Member(piet))
	browser, _ := b.Administrator(boss, "")
	b.Advance(10 * time.Minute)
	browser.Post("/admin/actions/remove-totp", "user", piet).Want(200, "Confirm that it is you")
	browser.Post("/admin/actions/invite", "user", "rods", "zone", bt.Zone, "email", anna).Want(200, "Confirm that it is you")
	browser.Post("/admin/actions/resume", "user", piet).Want(200, "Confirm that it is you")
	browser.Post("/admin/terms", "title", "T", "body", "Typed at length").Want(422, "recent sign-in", "Typed at length")
	assert.Zero(t, b.Count("history WHERE action = 'publish-terms'"))
	assert.False(t, b.Admits(piet, bt.Password))
	browser.Post("/admin/actions/set-end", "user", piet, "zone", bt.Zone, "ends", "2040-12-31").Want(200, "Done.")
	browser.Post("/admin/actions/set-end", "user", piet, "zone", bt.Zone, "ends", "9999-12-31").Want(200, "Done.")
	browser.Post("/admin/actions/set-end", "user", piet, "zone", bt.Zone).Want(200, "Nothing needed changing.")
	assert.Zero(t, b.Count("memberships WHERE ends_at IS NOT NULL"))
}

func TestInvitingAnAccountGivesNoSayOverItsCredentials(t *testing.T) {
	b := bt.New(t)
	b.Enrol(b.Member(anna, bt.Other))
	_, rest := b.Administrator(warden, bt.Zone)
	b.Add(anna, bt.Zone)
	b.Delete(anna, bt.Other)
	rest.PostJSON("/api/v1/admin/users/"+anna+"/actions/remove-totp", nil).Want(403)
}
