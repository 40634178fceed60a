package login_test

import (
	"fmt"
	"maps"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/admin"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestAnIdentityOpensOnlyTheAccountThatItIsLinkedToNow(t *testing.T) {
	l := withLookAlike(t, orcid)
	serial, seen := 0, map[bool]int{}
	rapid.Check(t, func(t *rapid.T) {
		serial++
		l.Advance(25 * time.Hour)
		names := []string{l.Member(fmt.Sprintf("a%d@partner.example", serial)), l.Member(fmt.Sprintf("b%d@partner.example", serial))}
		owner, suspended := map[string]string{}, map[string]bool{}
		forget := func(name string) { maps.DeleteFunc(owner, func(_, held string) bool { return held == name }) }
		for range 12 {
			name, g := rapid.SampledFrom(names).Draw(t, "name"), guest{Sub: fmt.Sprint(serial, "-", rapid.IntRange(0, 1).Draw(t, "subject"))}
			switch action := rapid.SampledFrom([]string{"link", "link", "link", "unlink", "help desk", "suspend", "delete"}).Draw(t, "action"); {
			case action == "suspend":
				l.Do(map[bool]string{false: "suspend", true: "resume"}[suspended[name]], name, admin.Input{})
				suspended[name] = !suspended[name]
			case action == "help desk":
				refused(t, l.Try(bt.Operator, "unlink", name, admin.Input{}))
				forget(name)
			case suspended[name]:
			case action == "delete":
				l.Delete(name, bt.Zone).Want(204)
				l.Advance(25 * time.Hour)
				forget(l.Member(name))
			case action == "link":
				l.Next(g)
				if l.SignedIn(name).Get("/login/with/idp?link=yes"); owner[g.Sub] == "" {
					owner[g.Sub] = name
				}
			default:
				if l.SignedIn(name).Post("/account/unlink", "subject", l.Config.Authorities[0].OIDC.Issuer+" "+g.Sub); owner[g.Sub] == name {
					delete(owner, g.Sub)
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
