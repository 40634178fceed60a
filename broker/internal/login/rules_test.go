package login_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/record/order"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

const (
	soil     = "urn:mace:surf.nl:sram:group:uni:soil"
	water    = "urn:mace:surf.nl:sram:group:uni:water"
	jvermeer = "jvermeer@idp"
)

func sram(a *config.Authority) {
	a.Linkable, a.Recheck = true, tomlfile.Duration(30*day)
	a.OIDC.Scopes, a.OIDC.UsernameClaim, a.OIDC.GroupsClaim = []string{"email", "uid", "eduperson_entitlement"}, "uid",
		"eduperson_entitlement"
	a.Rules = []config.Rule{
		{Group: soil, Zone: bt.Zone, IRODSGroups: []string{"research-soil"}},
		{Group: water, Zone: bt.Zone, IRODSGroups: []string{"research-water"}},
		{Group: water, Zone: bt.Other}, {Group: water, Zone: "noSuchZone"},
	}
}

func researcher(groups ...string) guest {
	return guest{Sub: "9f3a@sram.example", UserInfo: claims{"uid": []string{"jvermeer"}, "email": "j@anywhere.example",
		"eduperson_entitlement": groups}}
}

// ordered is what the zones' jobs are to do for a name.
func ordered(b *bt.Broker, name string) (found []string) {
	orders, err := order.Due(b.T.Context(), b.DB, []int64{1, 2}, 100, b.Now().Add(time.Hour))
	require.NoError(b.T, err)
	for _, o := range orders {
		if o.Name == name && o.Create {
			found = append(found, strings.Join(o.Groups, "+"))
		}
	}
	return found
}

func TestAGroupGrantsAZoneAndLosingItEndsJustThat(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, sram)
	l.signIn(researcher(soil+"x", "soil")).Want(401, "not been invited")
	l.signIn(researcher(soil+"#sram.example", water)).Want(200, "Signed in as "+jvermeer)
	assert.ElementsMatch(t, []string{"research-soil+research-water", ""}, ordered(l.Broker, jvermeer))

	broken := researcher()
	broken.IDToken, broken.BrokenUserInfo = claims{"uid": "jvermeer"}, true
	l.signIn(broken).Want(503, "Example ID")
	assert.Equal(t, 2, l.Count("memberships"), "an outage takes nothing away")

	l.Do("invite", jvermeer, bt.Input{Zone: bt.Zone, Groups: []string{"invited"}})
	address, goOn := l.terminal(jvermeer, "")
	assert.Equal(t, api.Accepted, goOn(l.visit(address, researcher()).Find(codeOnPage)).Result)
	assert.Equal(t, []string{"invited"}, ordered(l.Broker, jvermeer))
	assert.Equal(t, []string{jvermeer + " removed"}, l.Revoked(bt.Other))
	assert.Empty(t, l.Revoked(bt.Zone))
}

func TestALostGroupCountsAtOnceAndANewOneOnlyAfterTheSecondFactor(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, sram)
	l.Next(researcher(soil))
	browser := l.Browser()
	browser.Get("/login/with/idp").Want(200)
	browser.Enrol(l.Now())
	l.signIn(researcher(water)).Want(200, "Enter your code")
	assert.Equal(t, []int{1, 0}, []int{l.Count("memberships"), l.Count("grants WHERE groups <> '{}' AND closed = ''")})
	l.signIn(researcher()).Want(200, "Enter your code")
	assert.Equal(t, []int{1, 0}, []int{l.Count("accounts"), l.Count("memberships")})
}

func TestAUserNameClaimPassesForNobodyElse(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, sram)
	l.Member(piet)
	for i, uid := range []string{piet, "a b", ""} {
		l.signIn(guest{Sub: fmt.Sprint(i), UserInfo: claims{"uid": uid, "eduperson_entitlement": soil}}).Want(403)
	}
	l.signIn(guest{Sub: "3", UserInfo: claims{"uid": "rods", "eduperson_entitlement": soil}}).Want(200, "Signed in as rods@idp")
	l.signIn(guest{Sub: "4", UserInfo: claims{"uid": "rods", "eduperson_entitlement": soil}}).Want(401, "someone other")
}

func TestTokensPauseAfterAWarningAndOneSignInResumesThem(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, sram)
	member := researcher(soil)
	member.UserInfo["email_verified"] = true
	l.Next(member)
	browser := l.Browser()
	browser.Get("/login/with/idp").Want(200)
	token := browser.NewToken()
	after := func(d time.Duration) (subjects []string) {
		l.Mails("")
		l.Advance(d)
		require.NoError(t, l.Sweep(t.Context()))
		for _, m := range l.Mails("j@anywhere.example") {
			subjects = append(subjects, m.Subject)
		}
		return subjects
	}
	assert.Empty(t, after(22*day))
	assert.Equal(t, []string{"Sign in to keep your tokens working"}, after(2*day))
	assert.Empty(t, after(5*day))
	assert.True(t, l.Admits(jvermeer, token))
	assert.Equal(t, []string{"Your tokens are paused"}, after(day))
	l.AuthCheck(bt.Zone, jvermeer, token).Want(401, "Sign in once")
	assert.Equal(t, []string{jvermeer + " tokens-paused"}, l.Revoked(bt.Zone))
	assert.Contains(t, verdict(t, l.Broker, jvermeer, bt.Zone).Notes[0], "paused")

	l.signIn(member).Want(200)
	assert.True(t, l.Admits(jvermeer, token))
	assert.Len(t, after(24*day), 1)
}

func TestAGuestsOwnPasswordDoesNotKeepWhatARuleGranted(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, sram)
	browser := l.SignedIn(l.Member(piet, bt.Other))
	l.Next(researcher(soil))
	browser.Get("/login/with/idp?link=yes").Want(200)
	assert.True(t, l.Admits(piet, bt.Password))
	l.Advance(30 * day)
	assert.False(t, l.Admits(piet, bt.Password))
	l.AuthCheck(bt.Other, piet, bt.Password).Want(200)
	l.signIn(researcher(soil)).Want(200)
	assert.True(t, l.Admits(piet, bt.Password))
	l.Do("unlink", piet, bt.Input{})
	assert.False(t, l.Admits(piet, bt.Password))
}

func TestGroupsMayLieInsideAnObject(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, func(a *config.Authority) {
		forPartner(a)
		a.OIDC.GroupsClaim, a.Rules = "realm_access.roles", []config.Rule{{Group: "data", Zone: bt.Zone}}
	})
	l.signIn(guest{Sub: "1", IDToken: claims{"email": anna, "email_verified": true,
		"realm_access": claims{"roles": []string{"data"}}}}).Want(200, "Joined")
}
