package admin_test

import (
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func linkSentTo(b *bt.Broker, action, name string, in bt.Input) string {
	done, err := b.Act(bt.Operator, action, name, in)
	require.NoError(b.T, err)
	return done.LinkSentTo
}

func TestAfterARenameAndARelinkLinksGoToTheNewMailbox(t *testing.T) {
	const old, private = "ada@hospital.example", "ada@private.example"
	b := bt.New(t, bt.With(bt.RADIUS(t, testkit.FreeAddress(t))))
	b.Add(old, bt.Zone)
	assert.Empty(t, linkSentTo(b, "rename", old, bt.Input{NewName: private}))
	assert.Contains(t, b.Mail(old).Text, "goes to "+private)
	assert.Equal(t, private, linkSentTo(b, "relink", private, bt.Input{}))
	assert.Contains(t, b.History(private)[0].Detail, "link sent to "+private)
	b.Browser().Post(b.Mail(private).Link(), "password", bt.Password).Want(200)
	assert.Equal(t, private, linkSentTo(b, "send-reset", private, bt.Input{}))
	assert.Contains(t, b.Mail(private).Link(), "/reset-password/")
	assert.Empty(t, b.Mails(old))
}

func TestARelinkForgetsTheAddressThatTheAuthorityGave(t *testing.T) {
	b := bt.New(t)
	b.Add(piet, bt.Zone)
	b.SQL(`UPDATE accounts SET authority = 'gone', email = 'p.guest@gone.example'`)
	assert.Equal(t, piet, linkSentTo(b, "relink", piet, bt.Input{}))
}

func TestSettingTheAddressTellsBothAndEndsTheOldLinks(t *testing.T) {
	const home = "o'brien+data@home.example"
	b := bt.New(t)
	b.Do("send-reset", b.Member(piet), bt.Input{})
	link := b.Mail(piet).Link()
	b.Do("set-email", piet, bt.Input{Email: home})
	for _, address := range []string{piet, home} {
		assert.Contains(t, b.Mail(address).Text, "goes to "+home)
	}
	b.Browser().Get(link).Want(403)
	assert.True(t, b.Admits(piet, bt.Password))

	b.Do("rename", piet, bt.Input{NewName: anna})
	for _, typed := range []string{anna, home} {
		b.Browser().Post("/user/forgot-password", "username", typed).Want(200)
		assert.Contains(t, b.Mail(home).Link(), "/reset-password/")
	}
	assert.Empty(t, b.Mails(anna), "an address that was given stays")
	assert.ErrorContains(t, b.Try(bt.Operator, "set-email", anna, bt.Input{Email: "nonsense"}), "not an e-mail address")
	assert.ErrorContains(t, b.Try(admin.Caller{Zones: []string{bt.Zone}}, "set-email", anna, bt.Input{Email: warden}), "whole site")
}

func TestAnAddressThatIRODSCannotHoldIsInvitedUnderTheSuggestedName(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator(warden, bt.Zone)
	suggestion := `such as (\S+),`
	for _, address := range []string{"o'brien@partner.example", "a+b@partner.example", "a_b+@partner.example",
		strings.Repeat("long", 16) + "@partner.example", "x@" + strings.Repeat("far.", 16) + "example"} {
		name := b.Add(address, bt.Zone).Want(400).Find(suggestion)
		assert.ErrorContains(t, b.Try(bt.Operator, "invite", address, bt.Input{Zone: bt.Zone}), name)
		rest.Do("POST", "/api/v1/admin/zones/tempZone/invitations", []byte(address)).Want(400, name)

		reply := rest.PostJSON("/api/v1/admin/users/"+name+"/actions/invite", bt.Input{Zone: bt.Zone, Email: address}).Want(204)
		assert.Equal(t, address, reply.Header.Get("X-Rodsgate-Link-Sent-To"))
		invitation := b.Mail(address)
		assert.Contains(t, invitation.Text, name)
		b.Browser().Post(invitation.Link(), "password", bt.Password).Want(200)
		assert.True(t, b.Admits(name, bt.Password))
		b.API(bt.Other).PostJSON("/api/user/add",
			api.AddUser{Username: name, Email: address, CreatorUser: "rods", CreatorZone: bt.Other}).Want(200)
	}
	rest.Do("POST", "/api/v1/admin/zones/tempZone/invitations",
		[]byte("username,email\n"+username.For("c+d@partner.example")+",c+d@partner.example")).Want(200)
	assert.Contains(t, b.Mail("c+d@partner.example").Subject, "invited")
}

func TestOnlyTheSitePairsAnAddressWithAUserNameOfItsChoice(t *testing.T) {
	b := bt.New(t)
	const mine = "piet+x@partner.example"
	assert.ErrorContains(t, b.Try(admin.Caller{Zones: []string{bt.Zone}}, "invite", anna, bt.Input{Zone: bt.Zone, Email: mine}),
		"whole site")
	b.API(bt.Zone).PostJSON("/api/user/add", api.AddUser{Username: anna, Email: mine, CreatorUser: "rods", CreatorZone: bt.Zone}).Want(400)
	assert.Equal(t, mine, linkSentTo(b, "invite", anna, bt.Input{Zone: bt.Zone, Email: mine}))
	assert.ErrorContains(t, b.Try(bt.Operator, "invite", boss, bt.Input{Zone: bt.Zone, Email: mine}), "internal")
}

func TestTheOwnerOfASuspendedAccountIsToldOfEachNewZone(t *testing.T) {
	for _, scope := range []string{"", bt.Other} {
		b := bt.New(t)
		b.Do("suspend", b.Member(piet, bt.Zone, bt.Other), bt.Input{Zone: scope})
		b.Delete(piet, bt.Other)
		b.Add(piet, bt.Other).Want(200)
		assert.Regexp(t, "(?s)added .* to otherZone.*suspended", b.Mail(piet).Text)
		b.Add(piet, bt.Other).Want(200)
		assert.Empty(t, b.Mails(piet))
	}
}

func TestWhatAnInviterDidFollowsTheirAccountAndNotTheirOldName(t *testing.T) {
	const lead = "lead@partner.example"
	b := bt.New(t)
	_, rest := b.Administrator(lead, bt.Zone)
	rest.PostJSON("/api/v1/admin/users/"+piet+"/actions/invite", bt.Input{Zone: bt.Zone}).Want(204)
	b.Do("rename", lead, bt.Input{NewName: anna, Email: "anna@home.example"})
	b.Member(lead)
	b.Browser().Post(b.Mail(piet).Link(), "password", bt.Password).Want(200)
	assert.Contains(t, b.Mail("anna@home.example").Subject, "has activated")
	assert.Empty(t, b.Mails(lead))
	byAnna, _, err := b.Admin.History(t.Context(), bt.Operator, admin.HistoryQuery{Actor: anna, Action: "invite"})
	require.NoError(t, err)
	assert.Len(t, byAnna, 1)

	invitation := func() string { return b.History(piet)[1].Actor }
	b.Do("delete", lead, bt.Input{})
	assert.Equal(t, lead, invitation(), "the name's next holder did not do this")
	b.Member(lead)
	b.Do("delete", anna, bt.Input{})
	assert.Contains(t, invitation(), "erased-")
	assert.Equal(t, lead, b.History(lead)[0].Actor)
}

func TestErasingANameSparesTheHistoryOfSomeoneWhoOnceHadIt(t *testing.T) {
	b := bt.New(t)
	b.Do("rename", b.Member(piet), bt.Input{NewName: anna})
	b.Delete(anna, bt.Zone).Want(204)
	b.Do("delete", b.Member(piet), bt.Input{})
	assert.Zero(t, b.Count("history WHERE account_id = 1 AND (name LIKE 'erased-%' OR actor LIKE 'erased-%')"))
}

func TestAMistypedActionInTheHistoryNamesTheKnownOnes(t *testing.T) {
	_, _, err := bt.New(t).Admin.History(t.Context(), bt.Operator, admin.HistoryQuery{Action: "suspended"})
	assert.ErrorContains(t, err, ", suspend, ")

	recorded, found := regexp.MustCompile(`(?:\.Record\(|\.Announce\(|\(ctx, caller, |changeKeys\(r, |Action: )"([a-z-]+)"`), 0
	require.NoError(t, filepath.WalkDir(filepath.Join(testkit.Root(t), "broker"), func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go") {
			for _, match := range recorded.FindAllStringSubmatch(testkit.Read(t, path), -1) {
				assert.Contains(t, audit.Actions, match[1], path)
				found++
			}
		}
		return err
	}))
	assert.Greater(t, found, 40)
}
