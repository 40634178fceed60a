package console_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func askToJoin(b *bt.Broker, link, address string) testkit.Reply {
	return b.Browser().Post(link, "name", "A Visitor", "email", address)
}

// joinByLink goes all the way for someone new, and returns the last page.
func joinByLink(b *bt.Broker, link, address string) testkit.Reply {
	b.T.Helper()
	askToJoin(b, link, address).Want(200)
	browser := b.Browser()
	form := browser.Post(b.Mail(address).Link()).Want(200)
	return browser.Post(form.URL.String(), "password", bt.Password).Want(200)
}

func TestALinkHasSeatsDomainsAndALastDay(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	soil, _ := b.Project("soil", "max_stay", "30d")
	link := b.JoinLink(soil, "soil", "seats", "2", "domains", "partner.example", "ends", inDays(b, 3))
	assert.Contains(t, b.Browser().Get(link).Want(200).Body, "The soil study")
	assert.Contains(t, askToJoin(b, link, "eve@elsewhere.example").Body, "only for addresses at partner.example")
	stranger := b.Member("eve@elsewhere.example", bt.Other)
	assert.Contains(t, b.SignedIn(stranger).Post(link+"/signed-in").Body, "only for addresses at partner.example")
	askToJoin(b, link, "late@partner.example").Want(200)
	assert.Zero(t, shown(b, "soil").Links[0].Taken, "an unproved address takes no seat")

	assert.Equal(t, "/account/connect", joinByLink(b, link, ada).URL.Path)
	assert.Equal(t, "research-soil", b.Ordered(ada))
	assert.NotNil(t, member(b, "soil", ada).EndsAt)
	browser := b.SignedIn(b.Member(bob, bt.Other))
	browser.Post(link + "/signed-in").Want(200)
	browser.Post(link + "/signed-in").Want(200)
	assert.True(t, b.Admits(bob, bt.Password))
	assert.Contains(t, b.Browser().Post(b.Mail("late@partner.example").Link()).Body, "are taken")
	assert.Zero(t, b.Count("accounts WHERE name = 'late@partner.example'"))

	withdrawn := b.JoinLink(soil, "soil", "seats", "2")
	b.InProject(soil, "soil", "withdraw-link", "link", "2")
	b.Browser().Get(withdrawn).Want(404)
	b.Advance(4 * day)
	b.Browser().Get(link).Want(404)
	assert.NotContains(t, b.Dump(), strings.TrimPrefix(link, "/join/"))
}

func TestTheJoinFormMailsNoStrangerMuchAndTellsOfNoAccount(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	soil, _ := b.Project("soil")
	link := b.JoinLink(soil, "soil", "seats", "1")
	b.Member(ada, bt.Other)
	assert.Equal(t, strings.ReplaceAll(askToJoin(b, link, ada).Body, ada, bob), askToJoin(b, link, bob).Body)
	assert.Contains(t, b.Browser().Post(b.Mail(ada).Link()).Body, "Sign in to join", "having the mailbox does not act for the account")
	assert.False(t, b.Admits(ada, bt.Password))

	b.Mails("")
	for i := range 6 {
		b.Browser().Post(link, "name", "Buy at spam.example", "email", fmt.Sprintf("victim+%d@partner.example", i)).Want(200)
	}
	mails := b.Mails("")
	require.Len(t, mails, 3)
	assert.NotContains(t, mails[0].Text, "spam.example")
	for i := range 30 {
		askToJoin(b, link, fmt.Sprintf("victim%d@partner.example", i))
	}
	assert.Len(t, b.Mails(""), 2+20-5, "two for the seat and twenty spare")

	b.Advance(2 * day)
	assert.Contains(t, b.Browser().Post(mails[0].Link()).Body, "has expired")
}

func TestAWholeHallJoinsFromOneAddress(t *testing.T) {
	testkit.Slow(t, "thousands of steps")
	t.Parallel()
	b := bt.New(t, func(c *config.Config) { c.Limits.FormsPerMinute = config.Default().Limits.FormsPerMinute })
	soil, _ := b.Project("soil")
	link := b.JoinLink(soil, "soil", "seats", "150")
	for i := range 150 {
		joinByLink(b, link, fmt.Sprintf("student%d@partner.example", i))
	}
	assert.Equal(t, 150, shown(b, "soil").Members)
}

func TestManagersDecideManyRequestsAtOnce(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	soil, key := b.Project("soil")
	link := b.JoinLink(soil, "soil", "seats", "3", "approval", "true")
	const eve = "eve@partner.example"
	b.Mails("")
	for _, name := range []string{ada, bob, eve} {
		joinByLink(b, link, name)
		assert.False(t, b.Admits(name, bt.Password))
		assert.Empty(t, b.Ordered(name))
	}
	assert.Contains(t, b.Mails(soil.Name)[0].Text, "/projects/soil")
	b.Mails("")
	browser := b.SignedIn(soil.Name, key)
	browser.Post("/projects/soil/actions/approve", "users", ada, "users", bob).Want(200)
	browser.Post("/projects/soil/actions/decline", "users", eve).Want(200)
	for name, admitted := range map[string]bool{ada: true, bob: true, eve: false} {
		assert.Len(t, b.Mails(name), 1, name)
		assert.Equal(t, admitted, b.Admits(name, bt.Password), name)
	}
	assert.Equal(t, 2, shown(b, "soil").Links[0].Taken)
}

func TestALinkUndoesNoRemovalLastDayOrSuspension(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	soil, _ := b.Project("soil")
	link := b.JoinLink(soil, "soil", "seats", "20")
	for i, end := range []func(name string){
		func(name string) { b.InProject(soil, "soil", "remove", "users", name) },
		func(name string) { b.InProject(soil, "soil", "set-end", "users", name, "ends", inDays(b, -1)) },
		func(name string) { b.Do("set-end", name, bt.Input{Zone: bt.Zone, Ends: inDays(b, -1)}) },
		func(name string) { b.Do("suspend", name, bt.Input{Zone: bt.Zone}) },
	} {
		name := b.Member(fmt.Sprintf("p%d@partner.example", i), bt.Other)
		b.SignedIn(name).Post(link + "/signed-in").Want(200)
		require.True(t, b.Admits(name, bt.Password))
		end(name)
		b.SignedIn(name).Post(link + "/signed-in")
		assert.False(t, b.Admits(name, bt.Password), i)
	}
}
