package admin_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

// access is a member's groups and last day in Zone.
func access(b *bt.Broker, name string) string {
	b.T.Helper()
	u, err := b.Admin.Show(b.T.Context(), bt.Operator, name)
	require.NoError(b.T, err)
	for _, m := range u.Memberships {
		if m.Zone == bt.Zone {
			return fmt.Sprint(m.State, " ", m.AllGroups, " ", grant.Day(m.EndsAt))
		}
	}
	return "none"
}

func notesOf(b *bt.Broker, action, name string, in bt.Input) string {
	b.T.Helper()
	done, err := b.Act(bt.Operator, action, name, in)
	require.NoError(b.T, err)
	return strings.Join(done.Notes, " ")
}

func to(group, ends string) bt.Input {
	return bt.Input{Zone: bt.Zone, Groups: strings.Fields(group), Ends: ends}
}

func TestNoWayOfInvitingBringsBackAGroupThatHasEnded(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	for i, row := range []struct {
		invite func(name string)
		want   string
	}{
		{func(name string) { b.Do("invite", name, to("course", "")) }, "active [course] never"},
		{func(name string) { b.Add(name, bt.Zone).Want(200) }, "active [] never"},
		{func(name string) { require.NoError(t, inviteList(b, name, roster.Options{Groups: "course"})) }, "active [course] never"},
		{func(name string) {
			b.Do("invite", name, to("course", inDays(b, 5)))
			b.Do("set-end", name, to("", "2090-01-01"))
		}, "active [course] 2090-01-01"},
		{func(name string) { b.Do("set-end", name, to("", "2090-01-01")) }, "active [patients] 2090-01-01"},
	} {
		name := b.Member(fmt.Sprintf("p%d@partner.example", i), bt.Other)
		b.Do("invite", name, to("patients", inDays(b, 1)))
		b.Advance(48 * time.Hour)
		row.invite(name)
		assert.Equal(t, row.want, access(b, name))
	}
	assert.Equal(t, 5, b.Count("grants WHERE groups = '{patients}' AND ended_at = ends_at"), "each stays on record as it was")
}

func TestEachGroupHasItsOwnLastDay(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet, bt.Other)
	b.Do("invite", piet, to("soil", "2031-12-31"))
	assert.Contains(t, notesOf(b, "invite", piet, to("ocean", "2030-02-28")), "until 2031-12-31")
	assert.Equal(t, "ocean until 2030-02-28", b.History(piet)[0].Detail)
	b.Do("invite", piet, to("", "2030-02-01"))
	assert.Equal(t, "active [ocean soil] 2031-12-31", access(b, piet))
	assert.Contains(t, notesOf(b, "set-end", piet, to("", "2032-12-31")), "ocean until 2030-02-28")

	b.Mails("")
	b.Advance(40 * 24 * time.Hour)
	require.NoError(t, b.Expire(t.Context()))
	assert.Equal(t, "Your access to ocean ends soon", b.Mail(piet).Subject)
	b.Advance(7 * 24 * time.Hour)
	require.NoError(t, b.Expire(t.Context()))
	assert.Equal(t, "active [soil] 2032-12-31", access(b, piet))
	assert.Equal(t, 1, b.Count("orders WHERE groups = '{soil}'"))
	assert.Empty(t, b.Revoked(bt.Zone))
}

func TestARepeatedInvitationCorrectsItsGrant(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	for _, ends := range []string{"2031-01-01", "2030-06-01", ""} {
		b.Do("invite", piet, to("soil ocean", ends))
	}
	b.Do("invite", piet, to("soil", ""))
	assert.Equal(t, "invited [ocean soil] 2030-06-01", access(b, piet))
	assert.Equal(t, 1, b.Count("grants"))
}

func TestOneGrantCanBeChangedAloneAndOnlyInItsOwnZone(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet, bt.Other)
	b.Do("invite", piet, to("soil", ""))
	b.Do("invite", piet, to("ocean", ""))
	b.Do("set-end", piet, bt.Input{Zone: bt.Zone, Grant: 2, Ends: "2031-01-01"})
	assert.ErrorContains(t, b.Try(wardenOf(bt.Zone), "remove", piet, bt.Input{Zone: bt.Zone, Grant: 1}), "no grant 1")
	b.Do("remove", piet, bt.Input{Zone: bt.Zone, Grant: 3})
	assert.Equal(t, "active [soil] 2031-01-01", access(b, piet))
	assert.Empty(t, b.Revoked(bt.Zone))
	b.Do("remove", piet, bt.Input{Zone: bt.Zone, Grant: 2})
	assert.Equal(t, []string{piet + " removed"}, b.Revoked(bt.Zone))
	seen, err := b.Admin.Show(t.Context(), bt.Operator, piet)
	require.NoError(t, err)
	assert.Len(t, seen.Grants, 1)
}

func TestACorrectedListOffersToReplaceWhatItsFirstRunGaveAndNothingElse(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	run := func(groups string, how admin.ListRun) *admin.Invitations {
		b.Advance(time.Hour)
		report, err := b.Admin.RunList(t.Context(), bt.Operator, bt.Zone, []byte(piet+"\n"+anna), roster.Options{Groups: groups}, how)
		require.NoError(t, err)
		return report
	}
	b.Do("invite", piet, to("by-hand", ""))
	assert.False(t, run("last-year", admin.ListRun{}).Replaceable)
	run("wrong", admin.ListRun{})

	preview := run("right", admin.ListRun{DryRun: true})
	assert.True(t, preview.Replaceable)
	assert.Equal(t, []string{"wrong"}, preview.People[0].Earlier)
	assert.Contains(t, preview.Notes[0], "gave 2 of these people wrong")
	assert.True(t, run("right", admin.ListRun{}).Replaceable)
	assert.Equal(t, "invited [last-year right wrong] never", access(b, anna))
	for range 2 {
		assert.False(t, run("right", admin.ListRun{Replace: true}).Replaceable)
		assert.Equal(t, "invited [by-hand last-year right] never", access(b, piet))
	}
}

func TestInvitingAMemberTellsThemOfNewAccessAndSaysWhatWasNotApplied(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	in := to("soil", "2031-03-01")
	in.Message, in.DisplayName, in.Inviter = "Welcome aboard", "Another Name", "prof@uni.example"
	assert.Contains(t, notesOf(b, "invite", b.Member(piet), in), "full name was not changed")
	text := b.Mail(piet).Text
	for _, words := range []string{"Welcome aboard", "prof@uni.example", "soil", "1 March 2031"} {
		assert.Contains(t, text, words)
	}
	assert.Equal(t, 1, b.Count("grants WHERE sponsor = 'prof@uni.example'"))
	assert.Contains(t, notesOf(b, "invite", piet, in), "message was not sent")
	assert.Empty(t, b.Mails(piet))

	desk, rest := b.Administrator("desk@uni.example", bt.Zone)
	desk.Post("/admin/actions/invite", "user", piet, "zone", bt.Zone, "message", "Again").Want(200, "Nothing was changed", "not sent")
	reply := rest.PostJSON("/api/v1/admin/users/"+piet+"/actions/invite", map[string]string{"zone": bt.Zone, "message": "Again"})
	assert.Contains(t, reply.Want(204).Header.Get("X-Rodsgate-Note"), "not sent")
}

func TestNobodyTakesOverAServiceAccountByItsName(t *testing.T) {
	t.Parallel()
	b, _ := withSequencer(t)
	stranger := wardenOf(bt.Other)
	for _, action := range []string{"create-service", "invite"} {
		assert.ErrorContains(t, b.Try(stranger, action, sequencer, bt.Input{Zone: bt.Other}), "exists already", action)
	}
	_, err := b.Admin.InviteAll(t.Context(), stranger, bt.Other, []byte("username\n"+sequencer), roster.Options{}, false)
	assert.ErrorContains(t, err, "exists already")
	b.Add(sequencer, bt.Other).Want(409)
	colleague := wardenOf(bt.Zone)
	colleague.Name = "colleague@uni.example"
	assert.ErrorContains(t, b.Try(colleague, "create-service", sequencer, to("mine", "")), "exists already")
	desk, _ := b.Administrator("boss@uni.example", "")
	desk.Post("/admin/actions/create-service", "user", "sequencer", "zone", bt.Other).Want(422, "exists already")
	assert.Equal(t, 1, b.Count("memberships"))
}

func TestNoInvitationUndoesSetEmail(t *testing.T) {
	t.Parallel()
	const private = "piet@private.example"
	b := bt.New(t)
	b.Do("invite", piet, bt.Input{Zone: bt.Zone})
	b.Do("set-email", piet, bt.Input{Email: private})
	b.Mails("")
	b.API(bt.Other).PostJSON("/api/user/add", api.AddUser{Username: piet, Email: piet, CreatorUser: "rods", CreatorZone: bt.Other}).
		Want(200)
	require.NoError(t, b.Try(wardenOf(bt.Other), "invite", piet, bt.Input{Zone: bt.Other, Email: piet}))
	assert.Contains(t, notesOf(b, "invite", piet, bt.Input{Zone: bt.Zone, Email: piet}), "another address")
	assert.Empty(t, b.Mails(piet))
	assert.Equal(t, 1, b.Count("accounts WHERE email = '"+private+"'"))
}

func TestAnInvitationToSomeonesNewAddressCanBeAddedToTheirAccountWithProofOfBoth(t *testing.T) {
	t.Parallel()
	const moved = "piet@new.example"
	b := bt.New(t)
	b.Do("set-email", b.Member(piet, bt.Other), bt.Input{Email: moved})
	done, err := b.Act(wardenOf(bt.Zone), "invite", moved, to("ocean", ""))
	require.NoError(t, err)
	assert.Empty(t, done.Notes, "the other account is not theirs to see")
	b.Do("cancel", moved, bt.Input{Zone: bt.Zone})
	assert.Contains(t, notesOf(b, "invite", moved, to("soil", "2031-01-01")), "The account "+piet+" gets mail at this address")

	path := b.Browser().Get(b.Mail(moved).Link()).Want(200, "You have an account here already: "+piet).Find(`href="(/account/add-[^"]+)"`)
	assert.Equal(t, "/login", b.Browser().Post(path).URL.Path)
	browser := b.SignedIn(piet)
	browser.Post("/account/add-invitation/" + strings.Repeat("0", 64)).Want(403)
	browser.Get(path).Want(200, "soil")
	assert.Equal(t, "none", access(b, piet))
	browser.Post(path).Want(200)
	assert.Equal(t, "active [soil] 2031-01-01", access(b, piet))
	assert.Equal(t, 1, b.Count("accounts"))
}

func TestAGuestWhomOnlyThePAMOptionStandingAsksAboutIsNotStale(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	_, _, err := b.Admin.SetClient(t.Context(), bt.Operator, bt.Zone, "", func(c *zone.Client) { c.SecondFactorOnly = true })
	require.NoError(t, err)
	b.Add(piet, bt.Zone)
	b.Add(anna, bt.Zone)
	b.API(bt.Zone).PostJSON("/api/v1/standing", api.StandingRequest{User: piet, Zone: bt.Zone}).Want(200, `"clear":true`)
	b.Advance(91 * 24 * time.Hour)
	require.NoError(t, b.Sweep(t.Context()))
	assert.Equal(t, []int{1, 1}, []int{b.Count("accounts WHERE name = '" + piet + "'"), b.Count("lapsed_invitations")})
	b.Advance(account.KeepLapsedFor)
	require.NoError(t, b.Sweep(t.Context()))
	assert.Zero(t, b.Count("lapsed_invitations"), "a lapsed invitation is not kept for ever")
}
