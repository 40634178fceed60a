package console_test

import (
	"regexp"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func grantOn(b *bt.Broker, page testkit.Reply) string {
	b.T.Helper()
	found := regexp.MustCompile(`name="grant" value="(\d+)"`).FindStringSubmatch(page.Body)
	require.NotNil(b.T, found, page.Body)
	return found[1]
}

func askForTime(b *bt.Broker, name, until string) testkit.Reply {
	b.T.Helper()
	browser := b.SignedIn(name)
	return browser.Post("/account/renew", "grant", grantOn(b, browser.Get("/account/renew")), "until", until, "reason",
		"My <thesis> is late")
}

func TestAManagerDecidesARenewalWithinThePolicy(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	soil, key := b.Project("soil", "max_stay", "30d")
	join(b, soil, "soil", ada)
	join(b, soil, "soil", bob)
	b.Advance(25 * day)
	runJobs(b)
	assert.Contains(t, b.Mail(ada).Text, "/account/renew")
	assert.Contains(t, askForTime(b, ada, inDays(b, 31)).Body, "until "+inDays(b, 30)+" at most")
	for _, name := range []string{ada, bob} {
		askForTime(b, name, inDays(b, 30)).Want(200)
		assert.Equal(t, inDays(b, 5), grant.Day(member(b, "soil", name).EndsAt), "asking extends nothing")
	}
	browser := b.SignedIn(soil.Name, key)
	assert.Contains(t, browser.Get("/projects/soil").Body, "My &lt;thesis&gt; is late")
	browser.Post("/projects/soil/actions/renew", "users", ada).Want(200)
	browser.Post("/projects/soil/actions/decline-renewal", "users", bob).Want(200)
	assert.Equal(t, "Your access to The soil study is extended", b.Mail(ada).Subject)
	assert.Equal(t, "Your request for more time was declined", b.Mail(bob).Subject)
	b.Advance(6 * day)
	assert.True(t, b.Admits(ada, bt.Password))
	assert.False(t, b.Admits(bob, bt.Password))

	b.InProject(soil, "soil", "add-manager", "users", ada)
	askForTime(b, ada, inDays(b, 30)).Want(200)
	b.Enrol(ada)
	assert.ErrorContains(t, b.TryInProject(b.Manager(ada), "soil", "renew", "users", ada), "their own request")
}

func TestASponsorWithoutAnAccountDecidesOnlyTheirOwnGuestsByMail(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	const sponsor, other = "one@institute.example", "two@institute.example"
	for name, inviter := range map[string]string{ada: sponsor, bob: other} {
		b.Do("invite", name, bt.Input{Zone: bt.Zone, Ends: inDays(b, 5), Inviter: inviter})
		b.Activate(name)
		askForTime(b, name, inDays(b, 60)).Want(200)
	}
	own, foreign := b.Mail(sponsor).Link(), b.Mail(other).Link()
	browser := b.Browser()
	page := browser.Get(own).Want(200)
	assert.NotContains(t, page.Body, bob)
	browser.Post(own, "user", bob, "grant", grantOn(b, browser.Get(foreign)), "answer", "grant").Want(422)
	browser.Post(own, "user", ada, "grant", grantOn(b, page), "answer", "grant").Want(200)
	b.Advance(15 * day)
	browser.Get(foreign).Want(403)
	assert.True(t, b.Admits(ada, bt.Password))
	assert.False(t, b.Admits(bob, bt.Password))
	b.Do("renew", bob, bt.Input{Zone: bt.Zone})
	assert.True(t, b.Admits(bob, bt.Password))

	b.Do("set-end", ada, bt.Input{Zone: bt.Zone, Ends: inDays(b, 2)})
	b.Mails("")
	askForTime(b, ada, inDays(b, 60)).Want(200)
	assert.Empty(t, b.Mails(sponsor), "an administrator's last day is not the sponsor's to pass")
}

func TestAReviewEndsOnlyWhatNobodyConfirmedAndOnlyAfterItsWarnings(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	const desk = "desk@institute.example"
	b.Administrator(desk, bt.Zone)
	soil, key := b.Project("soil", "review", "180d")
	join(b, soil, "soil", ada)
	join(b, soil, "soil", bob)
	second := b.Replica()
	after := func(days int) {
		b.Mails("")
		b.Advance(time.Duration(days) * day)
		var both sync.WaitGroup
		both.Go(func() { assert.NoError(t, second.Sweep(t.Context())) })
		runJobs(b)
		both.Wait()
	}
	after(1) // the digest of who has arrived
	after(178)
	assert.Empty(t, b.Mails(soil.Name))
	for _, outage := range []int{300, 60, 60} {
		after(outage)
		assert.Equal(t, []string{"Please confirm who still belongs in The soil study"}, subjects(b, soil.Name))
		assert.Equal(t, "research-soil", b.Ordered(bob))
	}
	assert.Equal(t, []string{"Nobody has answered the review of The soil study"}, subjects(b, desk))
	assert.Equal(t, []string{"Your access by the project The soil study may end soon"}, subjects(b, bob))

	b.SignedIn(soil.Name, key).Post("/projects/soil/actions/confirm", "answer:"+ada, "keep").Want(200)
	assert.Equal(t, soil.Name, member(b, "soil", ada).ConfirmedBy)
	after(6)
	assert.True(t, b.Admits(bob, bt.Password))
	after(2)
	assert.True(t, b.Admits(ada, bt.Password))
	assert.False(t, b.Admits(bob, bt.Password))
	assert.Nil(t, shown(b, "soil").ReviewEndsAt)
}
