package login_test

import (
	"fmt"
	"maps"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/rodsgate/rodsgate/broker/api"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestAnIdentityOpensOnlyTheAccountThatItIsLinkedToNow(t *testing.T) {
	testkit.Slow(t, "thousands of steps")
	l := withLookAlike(t, orcid)
	serial, seen := 0, map[bool]int{}
	rapid.Check(t, func(t *rapid.T) {
		serial++
		l.Advance(25 * time.Hour)
		names := []string{l.Member(fmt.Sprintf("a%d@partner.example", serial)), l.Member(fmt.Sprintf("b%d@partner.example", serial))}
		owner, suspended := map[string]string{}, map[string]bool{}
		former := map[string]string{} // who had an identity that is unlinked
		forget := func(name string) { maps.DeleteFunc(owner, func(_, held string) bool { return held == name }) }
		for range 12 {
			name, g := rapid.SampledFrom(names).Draw(t, "name"),
				guest{Sub: fmt.Sprint(serial, "-", rapid.IntRange(0, 1).Draw(t, "subject"))}
			switch action := rapid.SampledFrom([]string{"link", "link", "link", "unlink", "help desk", "suspend", "delete"}).
				Draw(t, "action"); {
			case action == "suspend":
				l.Do(map[bool]string{false: "suspend", true: "resume"}[suspended[name]], name, bt.Input{})
				suspended[name] = !suspended[name]
			case action == "help desk":
				refused(t, l.Try(bt.Operator, "unlink", name, bt.Input{}))
				for subject, held := range owner {
					if held == name && suspended[name] {
						former[subject] = name
					}
				}
				forget(name)
			case suspended[name]:
			case action == "delete":
				l.Delete(name, bt.Zone).Want(204)
				l.Advance(25 * time.Hour)
				forget(l.Member(name))
				maps.DeleteFunc(former, func(_, held string) bool { return held == name })
			case action == "link":
				l.Next(g)
				if l.SignedIn(name).Get("/login/with/idp?link=yes"); owner[g.Sub] == "" && !suspended[former[g.Sub]] {
					owner[g.Sub], former[g.Sub] = name, ""
				}
			default:
				if l.SignedIn(name).Post("/account/unlink", "subject",
					l.Config.Authorities[0].OIDC.Issuer+" "+g.Sub); owner[g.Sub] == name {
					owner[g.Sub], former[g.Sub] = "", name
				}
			}

			opens := owner[g.Sub] != "" && !suspended[owner[g.Sub]]
			page := l.signIn(g)
			if require.Equal(t, opens, page.URL.Path == "/account"); opens {
				page.Want(200, "Signed in as "+owner[g.Sub])
			}
			address, goOn := l.terminal(name, "")
			page = l.visit(address, g)
			require.Equal(t, opens && owner[g.Sub] == name, page.Status == 200 && goOn(page.HandoffCode()).Result == api.Accepted)
			seen[opens]++
		}
	})
	require.Len(t, seen, 2)
}

func TestAMembershipLastsWhileAGroupOrAnInvitationGrantsIt(t *testing.T) {
	testkit.Slow(t, "thousands of steps")
	l := withLookAlike(t, sram)
	seen := map[bool]int{}
	rapid.Check(t, func(t *rapid.T) {
		refused(t, l.Try(bt.Operator, "delete", jvermeer, bt.Input{}))
		l.Advance(25 * time.Hour)
		l.signIn(researcher(soil)).Want(200)
		l.Do("invite", jvermeer, bt.Input{Zone: bt.Other}) // so that the account stays
		inGroup, invited := true, false
		for range 8 {
			switch rapid.SampledFrom([]string{"sign in", "sign in", "invite", "invite by list", "remove"}).Draw(t, "action") {
			case "sign in":
				inGroup = rapid.Bool().Draw(t, "in the group")
				l.signIn(map[bool]guest{true: researcher(soil), false: researcher()}[inGroup]).Want(200)
			case "invite":
				l.Do("invite", jvermeer, bt.Input{Zone: bt.Zone})
				invited = true
			case "invite by list":
				_, err := l.Admin.InviteAll(l.T.Context(), bt.Operator, bt.Zone, []byte(jvermeer), roster.Options{}, false)
				require.NoError(t, err)
				invited = true
			default:
				l.Delete(jvermeer, bt.Zone)
				inGroup, invited = false, false
			}
			require.Equal(t, inGroup || invited, verdict(t, l.Broker, jvermeer, bt.Zone).CanLogIn)
			seen[inGroup || invited]++
		}
	})
	require.Len(t, seen, 2)
}
