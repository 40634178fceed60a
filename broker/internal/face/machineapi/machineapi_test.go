package machineapi_test

import (
	"encoding/base64"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestMain(m *testing.M) { bt.Main(m) }

const piet = "piet@partner.example"

func TestAnInvitationMailsTheUserAndTheCreator(t *testing.T) {
	b := bt.New(t)
	b.Add(piet, bt.Zone).Want(201, `"status":"ok"`)
	invitation := b.Mail(piet)
	assert.Regexp(t, "^"+b.WebURL+"/user/activate/[0-9a-f]{64}$", invitation.Link())
	assert.Contains(t, invitation.HTML, `href="`+invitation.Link()+`"`)
	assert.NotContains(t, b.Mail(bt.Inviter).Text, "/user/activate/", "the creator must not get the link")

	user, err := b.Admin.Show(t.Context(), bt.Operator, piet)
	require.NoError(t, err)
	assert.Equal(t, []string{bt.Inviter, bt.Zone, bt.Inviter}, []string{user.CreatedBy, user.CreatedZone, user.Memberships[0].InvitedBy})
	assert.WithinDuration(t, b.Now(), user.Memberships[0].InvitedAt, 0)
}

func TestACreatorWhoIsNoAddressGetsNoMail(t *testing.T) {
	b := bt.New(t)
	b.API(bt.Zone).PostJSON("/api/user/add", api.AddUser{Username: piet, CreatorUser: "rods", CreatorZone: bt.Zone}).Want(201)
	assert.Len(t, b.Mails(""), 1)
}

func TestAddingAKnownUserResendsOrTellsOfTheZone(t *testing.T) {
	b := bt.New(t)
	b.Add(piet, bt.Zone).Want(201)
	b.Mails("")
	b.Add("PIET@Partner.example", bt.Zone).Want(200)
	b.Browser().Post(b.Mail(piet).Link(), "password", bt.Password).Want(200)

	b.AuthCheck(bt.Other, piet, bt.Password).Want(401)
	b.Add(piet, bt.Other).Want(200)
	assert.Contains(t, b.Mail(piet).Subject, bt.Other)
	b.AuthCheck(bt.Other, piet, bt.Password).Want(200)
}

func TestOfSimultaneousAddsOneCreatesTheAccount(t *testing.T) {
	b := bt.New(t)
	replicas := []*bt.Broker{b, b.Replica()}
	statuses := testkit.Together(12, func(i int) int { return replicas[i%2].Add(piet, []string{bt.Zone, bt.Other}[i/6]).Status })
	assert.Equal(t, map[int]int{201: 1, 200: 11}, statuses)
	assert.Equal(t, 2, b.Count("memberships"))
}

func TestTheAccountGoesWithItsLastZone(t *testing.T) {
	b := bt.New(t)
	b.Member(piet, bt.Zone, bt.Other)
	b.Delete(piet, bt.Zone).Want(204)
	b.Delete(piet, bt.Zone).Want(404)
	b.AuthCheck(bt.Zone, piet, bt.Password).Want(401)
	b.AuthCheck(bt.Other, piet, bt.Password).Want(200)
	b.Delete(piet, bt.Other).Want(204)
	assert.Zero(t, b.Count("accounts"))
	b.Delete(piet, bt.Other).Want(404)
}

func TestAuthCheckSpeaksAsYodaExpects(t *testing.T) {
	b := bt.New(t)
	b.Member(piet)
	for _, path := range []string{"/api/auth-check", "/api/user/auth-check"} {
		for _, ending := range []string{"", "\n", "\r\n", "\x00"} {
			assert.Equal(t, "Authenticated", b.API(bt.Zone).WithBasic("Piet@partner.example", bt.Password+ending).Do("POST", path, nil).
				Want(200).Body)
		}
	}
	refusal := b.AuthCheck(bt.Zone, piet, "wrong").Want(401, `"status":"error"`)
	assert.Contains(t, refusal.Header.Get("WWW-Authenticate"), "Basic")
}

func TestAPasswordWorksInUTF8InLatin1AndDecomposed(t *testing.T) {
	b := bt.New(t)
	b.Member(piet)
	b.Reset(piet, "caf\u00e9: violet anchor thirty").Want(200)
	for _, spelling := range []string{"caf\u00e9", "caf\xe9", "cafe\u0301"} {
		assert.True(t, b.Admits(piet, spelling+": violet anchor thirty"), "%q", spelling)
	}
}

func TestASecretReachesOnlyItsOwnZones(t *testing.T) {
	b := bt.New(t)
	b.Member(piet, bt.Other)
	own := b.API(bt.Zone)
	own.PostJSON("/api/user/add", api.AddUser{Username: piet, CreatorUser: "rods", CreatorZone: bt.Other}).Want(403)
	own.PostJSON("/api/user/delete", api.DeleteUser{Username: piet, UserZone: bt.Other}).Want(403)
	own.PostJSON("/api/v1/login", api.LoginRequest{User: piet, Zone: bt.Other, Answer: new(bt.Password)}).Want(403)
	own.With(api.ZoneHeader, bt.Other).WithBasic(piet, bt.Password).Do("POST", "/api/auth-check", nil).Want(403)
	own.Get("/api/v1/zones/otherZone/members").Want(403)
	own.Get("/api/v1/zones/otherZone/revocations").Want(403)
	assert.JSONEq(t, "[]", own.Get("/api/v1/zones/tempZone/members").Want(200).Body)
}

func TestASharedSecretAdmitsMembersOfAnyZoneUnlessNarrowed(t *testing.T) {
	b := bt.New(t)
	b.Member(piet, bt.Other)
	_, _, err := b.Admin.SetClient(t.Context(), bt.Operator, "yoda", bt.Secret("yoda"), func(c *zone.Client) {
		c.Zones = []string{bt.Zone, bt.Other}
	})
	require.NoError(t, err)
	b.AuthCheck("yoda", piet, bt.Password).Want(200)
	b.API("yoda").With(api.ZoneHeader, bt.Zone).WithBasic(piet, bt.Password).Do("POST", "/api/auth-check", nil).Want(401)
	b.Add(piet, bt.Zone)
	b.AuthCheck("yoda", piet, bt.Password).Want(200)
	assert.Equal(t, []int{1, 2}, []int{b.Count("history WHERE action = 'login' AND zone = 'tempZone'"),
		b.Count("history WHERE action = 'login' AND zone = 'otherZone'")})
}

func TestEveryRouteNeedsTheSecret(t *testing.T) {
	b := bt.New(t)
	_, routes, err := b.Routes()
	require.NoError(t, err)
	for _, route := range routes.Routes() {
		if route.Path == "/api/v1/introspect" { // which takes it as Basic credentials
			b.API("").Do(route.Method, route.Path, nil).Want(401)
		} else if strings.HasPrefix(route.Path, "/api/") {
			b.API("").Do(route.Method, route.Path, nil).Want(400, api.SecretHeader)
			b.API("nobody").Do(route.Method, route.Path, nil).Want(403)
		}
	}
	assert.Equal(t, "application/problem+json", b.API("nobody").Get("/api/v1/client").Header.Get("Content-Type"))
	b.Browser().With(api.SecretHeader, bt.Secret(bt.Zone)).Do("POST", "/api/user/add", nil).Want(404)
}

func TestOtherNetworksAreRefusedWhateverTheyClaim(t *testing.T) {
	b := bt.New(t)
	far := b.Replica(func(c *config.Config) { c.API.ClientNetworks = bt.Networks("192.0.2.0/24") })
	far.API(bt.Zone).With("X-Forwarded-For", "192.0.2.1").Get("/api/v1/client").Want(403)
	far.API("").Get("/metrics").Want(403)
	far.API("").Get("/readyz").Want(200)

	_, _, err := b.Admin.SetClient(t.Context(), bt.Operator, bt.Zone, "", func(c *zone.Client) {
		c.Networks = []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
	})
	require.NoError(t, err)
	b.API(bt.Zone).Get("/api/v1/client").Want(403)
	b.API(bt.Other).Get("/api/v1/client").Want(200)
	assert.Contains(t, b.Logs.String(), "outside the networks of client tempZone")
}

func TestARotatedSecretWorksForTheOverlap(t *testing.T) {
	b := bt.New(t)
	_, err := b.Admin.RotateSecret(t.Context(), bt.Operator, bt.Zone, bt.Secret("new"), time.Hour)
	require.NoError(t, err)
	b.API(bt.Zone).Get("/api/v1/client").Want(200)
	b.Advance(time.Hour)
	b.API(bt.Zone).Get("/api/v1/client").Want(403)
	b.API("new").Get("/api/v1/client").Want(200, bt.Zone)
	_, err = b.Admin.RotateSecret(t.Context(), bt.Operator, bt.Other, bt.Secret("new"), 0)
	assert.ErrorContains(t, err, "another client")
}

func TestBadInputGetsA4xxThatNamesTheCause(t *testing.T) {
	b := bt.New(t)
	add := func(name, creator string) string {
		return `{"username": "` + name + `", "creator_user": "` + creator + `", "creator_zone": "tempZone"}`
	}
	for body, cause := range map[string]string{
		`{"username": `:                         "Malformed JSON",
		`[]`:                                    "cannot be a JSON array",
		`{"username": 7}`:                       "username cannot be a JSON number",
		`{} {}`:                                 "something follows",
		``:                                      "lacks the field username",
		`{"username": "a@b.example"}`:           "lacks the field creator_user",
		add("a+b@partner.example", "rods"):      "character",
		add(`a\u0000b@partner.example`, "rods"): "control character",
		add("\u212aim@partner.example", "rods"): "character",
		add(strings.Repeat("a", 54)+"@b.example", "rods"): "63 bytes",
		add("piet", "rods"):                                "not an e-mail address",
		add("a@b@partner.example", "rods"):                 "not an e-mail address",
		add("a@uni.example.", "rods"):                      "not an e-mail address",
		add("staff@UNI.example", "rods"):                   "internal",
		add("staff@lab.uni.example", "rods"):               "internal",
		add(piet, `a@b.example\r\nBcc: thief@bad.example`): "control character",
	} {
		b.API(bt.Zone).Do("POST", "/api/user/add", []byte(body)).Want(400, `"status":"error"`, cause)
	}
	b.Add("guest@notuni.example", bt.Zone).Want(201)

	for _, path := range []string{"/api/user/add", "/api/user/delete", "/api/auth-check", "/api/v1/login"} {
		b.API(bt.Zone).Do("POST", path, make([]byte, api.MaxBody+1)).Want(413, "64 KiB")
	}
	for header, cause := range map[string]string{
		"": "no Basic credentials", "Bearer x": "no Basic credentials", "Basic !!!": "base64",
		"Basic " + base64.StdEncoding.EncodeToString([]byte("piet")): "colon",
	} {
		b.API(bt.Zone).With("Authorization", header).Do("POST", "/api/auth-check", nil).Want(401, cause)
	}
	b.AuthCheck(bt.Zone, "a\x00b@partner.example", "x").Want(401, "cannot hold")
	b.AuthCheck(bt.Zone, "staff@uni.example", "x").Want(401, "internal")
	b.API(bt.Zone).Get("/api/v1/zones/tempZone/revocations?after=x").Want(400)
	b.API(bt.Zone).Get("/api/v1/zones/tempZone/members?after=%00").Want(400)
	b.API(bt.Zone).Get("/api/user/add").Want(405)
}

func TestAnOutageIsA503AndNoRefusal(t *testing.T) {
	b := bt.New(t)
	b.Member(piet)
	b.SQL(`ALTER TABLE history RENAME TO gone`)
	b.AuthCheck(bt.Zone, piet, bt.Password).Want(503)
	b.DB.Close()
	assert.NotContains(t, b.AuthCheck(bt.Zone, piet, bt.Password).Want(503).Body, "pool")
	b.API("").Get("/readyz").Want(503)
	b.API("").Get("/healthz").Want(200)
}

func TestMetricsCountLoginsWithoutNames(t *testing.T) {
	b := bt.New(t)
	b.Admits(b.Member(piet), "wrong")
	b.API(bt.Zone).Get("/piet")
	scrape := b.API("").Get("/metrics").Want(200, `rodsgate_logins_total{door="auth-check",result="wrong_password"} 1`,
		"rodsgate_mail_queued 0")
	assert.NotContains(t, scrape.Body, "piet")
}

func TestTheClientPagesThroughMembersAndTriesBrokersInTurn(t *testing.T) {
	b := bt.New(t)
	b.SQL(`WITH a AS (INSERT INTO accounts (name, created_by, created_zone, created_at)
		SELECT n || '@partner.example', 'rods', '', now() FROM generate_series(1, 620) n RETURNING id)
		INSERT INTO memberships SELECT id, 'tempZone' FROM a`)
	b.SQL(bt.GrantsOfMemberships)
	client, err := api.NewClient(api.Options{
		URLs:   []string{"https://" + testkit.FreeAddress(t), b.APIURL},
		Secret: bt.Secret(bt.Zone), Roots: testkit.ClientTLS(t, b.Certs.CA).RootCAs,
	})
	require.NoError(t, err)
	members, err := client.Members(t.Context(), bt.Zone, false)
	require.NoError(t, err)
	assert.Len(t, members, 620)
	assert.Contains(t, b.API(bt.Zone).Get("/api/v1/zones/tempZone/members").Header.Get("Link"), `rel="next"`)
}
