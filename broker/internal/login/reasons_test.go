package login_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// linkTo has a guest with a password link an identity, and returns the page.
func (l lookAlike) linkTo(name string, g guest) testkit.Reply {
	l.Next(g)
	return l.SignedIn(name).Get("/login/with/idp?link=yes")
}

func (l lookAlike) unlinkFrom(name string, g guest) {
	l.SignedIn(name).Post("/account/unlink", "subject", l.Config.Authorities[0].OIDC.Issuer+" "+g.Sub).Want(200, "unlinked")
}

func TestNothingThatAGuestDoesEscapesALastDay(t *testing.T) {
	t.Parallel()
	for way, escape := range map[string]func(l lookAlike){
		"unlink and link": func(l lookAlike) {
			l.unlinkFrom(piet, researcher())
			l.linkTo(piet, researcher(soil)).Want(200)
		},
		"lose and regain the group": func(l lookAlike) {
			l.signIn(researcher()).Want(200)
			l.signIn(researcher(soil)).Want(200)
		},
		"link another identity": func(l lookAlike) {
			other := researcher(water)
			other.Sub = "another"
			l.linkTo(piet, other).Want(200)
		},
		"come back after a removal": func(l lookAlike) {
			l.Do("remove", piet, bt.Input{Zone: bt.Zone})
			l.signIn(researcher(soil)).Want(200)
		},
		"start a new account": func(l lookAlike) {
			l.unlinkFrom(piet, researcher())
			l.signIn(researcher(soil)).Want(401, "You have an account here already")
		},
		"take the identity to another account": func(l lookAlike) {
			l.unlinkFrom(piet, researcher())
			l.linkTo(l.Member("second@partner.example", bt.Other), researcher(soil)).Want(409, "belongs with another account")
		},
	} {
		t.Run(way, func(t *testing.T) {
			l := withLookAlike(t, sram)
			l.linkTo(l.Member(piet, bt.Other), researcher(soil)).Want(200)
			require.True(t, l.Admits(piet, bt.Password))
			l.Do("set-end", piet, bt.Input{Zone: bt.Zone, Ends: "2030-01-16"})
			l.Advance(2 * day)
			escape(l)
			assert.False(t, l.Admits(piet, bt.Password))
			assert.Zero(t, l.Count("grants WHERE zone = 'tempZone' AND ended_at IS NULL"))
		})
	}
}

func TestAnInvitationAfterALastDayBringsBackNoGroupOfARule(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, sram)
	l.signIn(researcher(soil)).Want(200)
	l.Do("set-end", jvermeer, bt.Input{Zone: bt.Zone, Ends: "2030-01-01"})
	l.Do("invite", jvermeer, bt.Input{Zone: bt.Zone, Groups: []string{"course"}, Ends: "2031-01-01"})
	l.Do("set-end", jvermeer, bt.Input{Zone: bt.Zone, Ends: "2032-01-01"})
	l.signIn(researcher()).Want(200)
	l.signIn(researcher(soil)).Want(200)
	assert.Equal(t, []string{"course"}, ordered(l.Broker, jvermeer))
}

func TestEachLinkedIdentitySpeaksForItsOwnGrant(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, sram)
	second := researcher()
	second.Sub = "second"
	l.linkTo(l.Member(piet, bt.Other), researcher(soil)).Want(200)
	l.linkTo(piet, second).Want(200)
	l.signIn(second).Want(200)
	assert.True(t, l.Admits(piet, bt.Password))
	l.unlinkFrom(piet, second)
	assert.True(t, l.Admits(piet, bt.Password))

	l.linkTo(piet, second).Want(200)
	l.Advance(31 * day)
	l.signIn(second).Want(200)
	assert.False(t, l.Admits(piet, bt.Password), "the identity without the group vouches for nothing")
	l.signIn(researcher(soil)).Want(200)
	assert.True(t, l.Admits(piet, bt.Password))
}

func TestGroupsThatAnAdministratorAddsDoNotOutliveTheRuleThatLetSomeoneIn(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, sram)
	l.signIn(researcher(soil)).Want(200)
	l.Do("set-groups", jvermeer, bt.Input{Zone: bt.Zone, Groups: []string{"extra"}})
	assert.Equal(t, []string{"extra+research-soil"}, ordered(l.Broker, jvermeer))
	l.signIn(researcher()).Want(200)
	assert.Empty(t, ordered(l.Broker, jvermeer))
	l.signIn(researcher(soil)).Want(200)
	assert.Equal(t, []string{"research-soil"}, ordered(l.Broker, jvermeer))
}

func TestAGuestWithoutATokenIsWarnedBeforeTheRecheckPausesThem(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, sram)
	l.linkTo(l.Member(piet, bt.Other), researcher(soil)).Want(200)
	l.Mails("")
	l.Advance(24 * day)
	require.NoError(t, l.Sweep(t.Context()))
	assert.Equal(t, "Sign in to keep your access to tempZone", l.Mail(piet).Subject)
	assert.True(t, l.Admits(piet, bt.Password))
	l.Advance(7 * day)
	require.NoError(t, l.Sweep(t.Context()))
	assert.Equal(t, "Your access to tempZone is paused", l.Mail(piet).Subject)
	assert.Contains(t, l.Revoked(bt.Zone), piet+" tokens-paused")
}

func TestASuspensionIsNotShedByUnlinking(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, sram)
	l.linkTo(l.Member(piet), researcher(soil)).Want(200)
	l.Do("suspend", piet, bt.Input{Zone: bt.Zone})
	l.unlinkFrom(piet, researcher())
	l.signIn(researcher(soil)).Want(401, "You have an account here already")
	assert.Equal(t, 1, l.Count("accounts"))
	l.linkTo(piet, researcher(soil)).Want(200, "linked")
	assert.False(t, l.Admits(piet, bt.Password))
}

func TestASignInBeforeAcceptingAnInvitationLeadsToTheInvitationAndLinksNothing(t *testing.T) {
	t.Parallel()
	const address = "j@anywhere.example"
	l := withLookAlike(t, sram)
	l.Add(address, bt.Other)
	l.Mails("")
	l.signIn(researcher(soil)).Want(401, "sent that invitation again")
	assert.Equal(t, []int{1, 0}, []int{l.Count("accounts"), l.Count("identities")})
	l.Next(researcher(soil))
	browser := l.Browser()
	browser.Get(browser.Get(l.Mail(address).Link()).Find(`href="(/login/with/idp[^"]+)"`)).Want(200, "Your account is ready")
	l.signIn(researcher(soil)).Want(200, "Signed in as "+address)
	assert.Equal(t, []int{1, 2}, []int{l.Count("accounts"), l.Count("memberships")})
}

func TestAnInvitationToTheNewAddressAtAProviderJoinsTheFirstAccount(t *testing.T) {
	t.Parallel()
	const renamed = "a.smit@partner.example"
	at := func(address string) guest {
		return guest{Sub: "1", IDToken: claims{"email": address, "email_verified": true}}
	}
	l := withLookAlike(t, forPartner)
	l.Do("invite", anna, bt.Input{Zone: bt.Zone})
	l.signIn(at(anna)).Want(200)
	l.Do("invite", renamed, bt.Input{Zone: bt.Other, Groups: []string{"ocean"}})
	l.signIn(guest{Sub: "1", IDToken: claims{"email": renamed}}).Want(200)
	assert.Equal(t, 2, l.Count("accounts"), "an address that is not verified proves nothing")
	l.signIn(at(renamed)).Want(200, "Signed in as "+anna)
	assert.Equal(t, 1, l.Count("accounts"))
	assert.ElementsMatch(t, []string{"", "ocean"}, ordered(l.Broker, anna))
}

func TestAProvidersUserWhomIRODSCannotNameGetsTheSuggestedName(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, forPartner)
	l.Policy(bt.Zone, func(z *zone.Zone) { z.Admission = zone.Open })
	for _, address := range []string{"o'neil@partner.example", "kim+data@partner.example"} {
		for range 2 {
			page := l.signIn(guest{Sub: address, IDToken: claims{"email": address, "email_verified": true}})
			page.Want(200, "Signed in as "+username.For(address))
		}
	}
	assert.Equal(t, 2, l.Count("accounts"))

	l = withLookAlike(t, sram)
	page := l.signIn(guest{Sub: "1", UserInfo: claims{"uid": "o'neil", "eduperson_entitlement": soil}}).Want(200)
	assert.Regexp(t, `Signed in as o_neil-[0-9a-f]{6}@idp`, page.Body)
}

func TestApprovalIsAwaitedOnlyAfterARequestAndARefusalIsMailed(t *testing.T) {
	t.Parallel()
	l := withLookAlike(t, forPartner)
	l.Policy(bt.Zone, func(z *zone.Zone) { z.Admission = zone.OnApproval })
	assert.Equal(t, login.NotAsked, verdict(t, l.Broker, anna, bt.Zone).Obstacles[0].Reason)
	l.Next(guest{Sub: "1", IDToken: claims{"email": anna, "email_verified": true}})
	browser := l.Browser()
	browser.Get("/login/with/idp").Want(200)
	browser.Post("/account/join", "zone", bt.Zone).Want(200)
	assert.Equal(t, login.AwaitingApproval, verdict(t, l.Broker, anna, bt.Zone).Obstacles[0].Reason)
	l.Do("cancel", anna, bt.Input{Zone: bt.Zone})
	assert.Equal(t, "Your request for access to tempZone was declined", l.Mail(anna).Subject)
	assert.Equal(t, login.NotAsked, verdict(t, l.Broker, anna, bt.Zone).Obstacles[0].Reason)
}
