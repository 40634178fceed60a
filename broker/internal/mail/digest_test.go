package mail_test

import (
	"fmt"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

const sponsor = "prof@institute.example"

// twice runs work on two brokers at the same time, and sends the mail from both.
func twice(t *testing.T, brokers []*bt.Broker, work func(*bt.Broker) error) {
	var running sync.WaitGroup
	for _, b := range brokers {
		running.Go(func() {
			assert.NoError(t, work(b))
			assert.NoError(t, b.Outbox.Flush(t.Context()))
		})
	}
	running.Wait()
}

func TestASponsorOf150GuestsGetsOneMailADayFromTwoBrokers(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	both, caller, list := []*bt.Broker{b, b.Replica()}, bt.Operator, "email,ends\n"
	caller.Name = sponsor
	for i := range 150 {
		list += fmt.Sprintf("guest%03d@partner.example,2030-01-20\n", i)
	}
	_, err := b.Admin.InviteAll(t.Context(), caller, bt.Zone, []byte(list), roster.Options{}, false)
	require.NoError(t, err)
	b.SQL(`DELETE FROM outbox`)
	b.SQL(`UPDATE grants SET warned = false`)
	sweep := func(b *bt.Broker) error { return b.Outbox.QueueDigests(t.Context()) }

	twice(t, both, func(b *bt.Broker) error { return b.Expire(t.Context()) })
	b.Advance(23 * time.Hour)
	twice(t, both, sweep)
	first := b.Mails(sponsor)
	require.Len(t, first, 1)
	backlog, err := b.Outbox.Backlog(t.Context())
	require.NoError(t, err)
	assert.Zero(t, backlog.Waiting, "held letters are not stuck")

	b.Do("set-end", "guest148@partner.example", bt.Input{Zone: bt.Zone, Ends: "never"})
	b.Do("delete", "guest149@partner.example", bt.Input{})
	b.Advance(time.Hour)
	twice(t, both, sweep)
	second := b.Mails(sponsor)
	require.Len(t, second, 1)
	assert.Contains(t, second[0].Subject, "147 notices")
	for i := range 150 {
		want := 1
		if i >= 148 {
			want = 0
		}
		assert.Equal(t, want, strings.Count(first[0].Text+second[0].Text, fmt.Sprintf("guest%03d@", i)), i)
	}
	b.Advance(24 * time.Hour)
	twice(t, both, sweep)
	assert.Empty(t, b.Mails(sponsor))
}

func TestADigestKeepsEachLinkAndLeavesOutWhatIsDecided(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	for _, name := range []string{"ada@partner.example", "bob@partner.example", "cas@partner.example", "dirk@partner.example"} {
		b.Do("invite", name, bt.Input{Zone: bt.Zone, Ends: "2030-06-01", Inviter: sponsor})
		b.Activate(name)
		browser := b.SignedIn(name)
		id := browser.Get("/account/renew").Find(`name="grant" value="(\d+)"`)
		browser.Post("/account/renew", "grant", id, "until", "2030-07-01", "reason", "<b>more</b> samples").Want(200)
	}
	var subjects []string
	for _, m := range b.Mails(sponsor) {
		subjects = append(subjects, m.Subject)
	}
	assert.Len(t, subjects, 6, "four receipts, one arrival and one request")
	assert.Contains(t, subjects, "ada@partner.example asks for more time")
	b.Do("renew", "dirk@partner.example", bt.Input{Zone: bt.Zone})
	b.Advance(24 * time.Hour)
	require.NoError(t, b.Sweep(t.Context()))
	digests := b.Mails(sponsor)
	require.Len(t, digests, 2)
	arrivals, digest := digests[0], digests[1]
	if strings.Contains(arrivals.Text, " asks ") {
		arrivals, digest = digest, arrivals
	}
	assert.Equal(t, 3, strings.Count(arrivals.Text, "has accepted"))
	assert.Contains(t, digest.Text, "cas@partner.example asks")
	assert.NotContains(t, digest.Text, "dirk@partner.example asks")
	assert.NotContains(t, digest.HTML, "<b>")
	links := regexp.MustCompile(`https://\S+`).FindAllString(digest.Text, -1)
	require.Len(t, links, 2)
	for _, link := range links {
		assert.Contains(t, digest.HTML, `href="`+link)
		b.Browser().Get(link).Want(200, "bob@partner.example")
	}
}
