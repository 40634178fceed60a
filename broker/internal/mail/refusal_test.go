package mail_test

import (
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const (
	ann     = "ann@typo.example"
	unknown = "550 5.1.1 <ann@typo.example>: Recipient address rejected: User unknown"
	day     = 24 * time.Hour
)

// relayed is a broker whose relay refuses what the test says.
type relayed struct {
	*bt.Broker
	server  *testkit.SMTP
	replies sync.Map // by "COMMAND argument", or by the command alone
}

func newRelayed(t *testing.T) *relayed {
	r := &relayed{}
	r.server = (&testkit.SMTP{Refuse: func(command, argument string) string {
		for _, key := range []string{command + " " + argument, command} {
			if reply, ok := r.replies.Load(key); ok {
				return reply.(string)
			}
		}
		return ""
	}}).Start(t)
	r.Broker = bt.New(t, through(t, r.server, "none", ""))
	return r
}

func (r *relayed) flush() error { return r.Outbox.Flush(r.T.Context()) }

func (r *relayed) trouble(name string) admin.MailTrouble {
	e, err := r.Admin.Explain(r.T.Context(), bt.Operator, name)
	require.NoError(r.T, err)
	return e.MailTrouble
}

func TestARefusedInvitationIsTriedOnceAndQuotedEverywhere(t *testing.T) {
	t.Parallel()
	r := newRelayed(t)
	browser, _ := r.Replica(r.inFolder).Administrator("warden@partner.example", bt.Zone)
	const words = "550 5.1.1 <b>No such user</b> here"
	r.replies.Store("RCPT "+ann, words)
	r.Add(ann, bt.Zone).Want(201)
	require.NoError(t, r.flush())
	assert.Zero(t, r.Count("outbox"))

	told := r.server.Take(bt.Inviter)
	require.Len(t, told, 1, "and is not told that the invitation is on its way")
	assert.Equal(t, "Your invitation did not reach "+ann, told[0].Subject)
	assert.Contains(t, told[0].Text, words)
	assert.NotContains(t, told[0].HTML, "<b>")
	assert.Equal(t, words, r.trouble(ann).MailRefused)
	assert.Equal(t, "invitation to "+ann+": "+words, r.History(ann)[0].Detail)
	for _, page := range []string{"/admin/users/" + ann, "/admin/history?user=" + ann} {
		browser.Get(page).Want(200, words)
	}

	require.NoError(t, r.Credentials.Forgot(t.Context(), ann))
	require.NoError(t, r.flush())
	assert.Empty(t, r.server.Take(bt.Inviter), "a stranger cannot have the inviter mailed")
}

func TestARefusalIsForgottenWithTheAddressOrWhenMailGetsThrough(t *testing.T) {
	t.Parallel()
	r := newRelayed(t)
	refuse := func(address string) {
		r.replies.Store("RCPT "+address, unknown)
		r.Do("invite", ann, bt.Input{Zone: bt.Zone})
		require.NoError(t, r.flush())
		require.NotEmpty(t, r.trouble(ann).MailRefused)
	}
	refuse(ann)
	r.Do("set-email", ann, bt.Input{Email: piet})
	assert.Empty(t, r.trouble(ann))
	require.NoError(t, r.flush())
	assert.Empty(t, r.trouble(ann), "though the notice to the old address was refused")

	refuse(piet)
	r.replies.Clear()
	r.Do("resend", ann, bt.Input{})
	require.NoError(t, r.flush())
	assert.Empty(t, r.trouble(ann))
}

func TestARefusedNoticeToTheInviterEndsThere(t *testing.T) {
	t.Parallel()
	const lead = "lead@partner.example"
	r := newRelayed(t)
	r.Do("invite", lead, bt.Input{Zone: bt.Zone})
	require.NoError(t, r.flush())
	r.replies.Store("RCPT", unknown)
	caller := admin.Caller{Zones: []string{bt.Zone}}
	caller.Name = lead
	_, err := r.Admin.InviteAll(t.Context(), caller, bt.Zone, []byte(ann), roster.Options{}, false)
	require.NoError(t, err)
	require.NoError(t, r.flush())
	assert.Equal(t, []int{0, 2}, []int{r.Count("outbox"), r.Count("history WHERE action = 'refuse-mail'")})
	assert.Contains(t, r.History(lead)[0].Detail, "invitation-refused to "+lead)
	assert.Equal(t, unknown, r.trouble(lead).MailRefused)
}

func TestWhatARelaysAnswerMeans(t *testing.T) {
	t.Parallel()
	const (
		refused  = "dropped at once"
		deferred = "dropped after a week"
		outage   = "never dropped"
		toAnn    = "RCPT " + ann
	)
	r := newRelayed(t)
	for _, c := range []struct{ at, reply, want string }{
		{toAnn, unknown, refused},
		{toAnn, "550 nope", refused},
		{toAnn, "550 5.1.1 <ann@typo.example>: Recipient address rejected: User unknown in relay recipient table", refused},
		{toAnn, "550 5.4.1 Recipient address rejected: Access denied. AS(201806281)", refused},
		{toAnn, "554 5.7.1 <ann@typo.example>: Recipient address rejected: Access denied", refused},
		{toAnn, "550 Unrouteable address <sender@relay.denied.example>", refused},
		{toAnn, "556 5.1.10 Recipient address has null MX", refused},
		{toAnn, "552 5.2.2 Mailbox full", refused},
		{"DATA " + ann, "550 5.1.1 The account that you tried to reach does not exist", refused},
		{"DATA " + ann, "554 5.7.1 Message rejected as spam", refused},

		{toAnn, "450 4.2.0 Greylisted, try again later", deferred},
		{toAnn, "450 4.1.2 <ann@typo.example>: Recipient address rejected: Domain not found", deferred},
		{toAnn, "550 5.7.1 Refused by local policy", deferred},
		{"DATA " + ann, "554 Transaction failed", deferred},

		{"EHLO", "554 5.7.1 Go away", outage},
		{"MAIL", "550 5.1.1 User unknown", outage},
		{"MAIL", "530 5.7.57 Client not authenticated to send mail", outage},
		{toAnn, "554 5.7.1 <ann@typo.example>: Relay access denied", outage},
		{toAnn, "454 4.7.1 <ann@typo.example>: Relay access denied", outage},
		{toAnn, "550 relay not permitted", outage},
		{toAnn, "550 5.7.1 Relaying denied", outage},
		{toAnn, "550 5.7.54 SMTP; Unable to relay recipient in non-accepted domain", outage},
		{toAnn, "553 sorry, that domain isn't in my list of allowed rcpthosts (#5.7.1)", outage},
		{toAnn, "553 5.7.1 <data@uni.example>: Sender address rejected: not owned by user mailer", outage},
		{toAnn, "550 5.1.1 <data@uni.example>: Sender address rejected: User unknown", outage},
		{toAnn, "504 5.5.2 <vm>: Helo command rejected: need fully-qualified hostname", outage},
		{toAnn, "554 5.7.1 Service unavailable; Client host [192.0.2.1] blocked using zen.example", outage},
		{toAnn, "550 5.7.1 Authentication required", outage},
		{"RCPT", "554 5.7.1 Recipient address rejected: Access denied", outage},
		{"RCPT", "550 Administrative prohibition", outage},
		{"DATA", "554 5.2.252 SendAsDenied; mailer not allowed to send as data@uni.example", outage},
		{"DATA", "550 5.4.5 Daily user sending quota exceeded", outage},
		{"DATA", "451 4.3.0 Error: queue file write error", outage},
	} {
		r.replies.Clear()
		r.replies.Store(c.at, c.reply)
		r.Do("invite", ann, bt.Input{Zone: bt.Zone})
		got := outage
		if r.flush() == nil {
			got = refused
		} else {
			assert.Contains(t, r.trouble(ann).MailDelayed, c.reply)
			r.Advance(6 * day)
			require.Error(t, r.flush(), c.reply)
			if r.Advance(day); r.flush() == nil {
				got = deferred
			}
		}
		assert.Equal(t, c.want, got, c.at+": "+c.reply)
		assert.Equal(t, got != outage, r.trouble(ann).MailRefused == c.reply, c.reply)
		r.replies.Clear()
		require.NoError(t, r.flush())
		assert.Equal(t, got == outage, len(r.server.Take(ann)) == 1, c.reply)
		r.Do("delete", ann, bt.Input{})
	}
}

func TestAnOutageDoesNotCountTowardsTheWeek(t *testing.T) {
	t.Parallel()
	r := newRelayed(t)
	r.replies.Store("MAIL", "451 4.3.0 Down")
	r.Add(ann, bt.Zone).Want(201)
	require.Error(t, r.flush())
	r.Advance(20 * day)
	r.replies.Clear()
	r.replies.Store("RCPT "+ann, "450 4.2.0 Greylisted")
	require.Error(t, r.flush())
	assert.Empty(t, r.server.Take(bt.Inviter), "the date in that confirmation has passed")
	r.Advance(7 * day)
	require.NoError(t, r.flush())
	assert.Contains(t, r.server.Await(bt.Inviter, "did not reach").Text, "450 4.2.0 Greylisted")
}

func TestTheJobQueueKeepsAMailForLongerThanItsAttempts(t *testing.T) {
	t.Parallel()
	r := newRelayed(t)
	r.replies.Store("MAIL", "550 5.7.1 Not you")
	r.Do("invite", piet, bt.Input{Zone: bt.Zone})
	r.SQL(`UPDATE river_job SET max_attempts = 1`)
	require.NoError(t, r.Outbox.Jobs.Start(t.Context()))
	t.Cleanup(func() { <-r.Outbox.Jobs.Stopped() })
	testkit.Wait(t, "a second attempt", func() bool { return r.Count("outbox WHERE attempts > 1") == 1 })
	r.replies.Clear()
	r.server.Await(piet, "You are invited")
}

func TestMailIsListedWithoutItsLinkAndDroppedOnTheRecord(t *testing.T) {
	t.Parallel()
	r := newRelayed(t)
	r.replies.Store("MAIL", "550 5.7.1 Not you")
	r.Add(ann, bt.Zone)
	require.Error(t, r.flush())
	list, err := r.Admin.ListMail(t.Context(), bt.Operator, admin.MailQuery{})
	require.NoError(t, err)
	require.Len(t, list, 2)
	assert.Equal(t, admin.QueuedMail{
		ID: list[0].ID, QueuedAt: r.Now().Local(), To: ann, Template: "invitation", User: ann, Attempts: 1,
		LastError: "the relay does not take the sender <data@uni.example>: 550 5.7.1 Not you",
	}, list[0])

	_, err = r.Admin.DropMail(t.Context(), admin.Caller{Zones: []string{bt.Zone}}, admin.MailQuery{})
	assert.ErrorContains(t, err, "whole site")
	_, err = r.Admin.DropMail(t.Context(), bt.Operator, admin.MailQuery{IDs: []string{list[0].ID, "mistyped"}})
	assert.ErrorContains(t, err, `no mail "mistyped"`)
	for _, q := range []admin.MailQuery{{To: "ANN@typo.example"}, {IDs: []string{list[1].ID}}} {
		n, err := r.Admin.DropMail(t.Context(), bt.Operator, q)
		require.NoError(t, err)
		assert.Equal(t, 1, n)
	}
	assert.Equal(t, []int{0, 2}, []int{r.Count("outbox"), r.Count("history WHERE action = 'drop-mail' AND actor = 'operator'")})
}

func TestATestMailGoesPastTheQueueAndQuotesTheRelay(t *testing.T) {
	t.Parallel()
	r := newRelayed(t)
	r.replies.Store("RCPT "+ann, unknown)
	assert.ErrorContains(t, r.Outbox.Test(t.Context(), ann), unknown)
	assert.ErrorContains(t, r.Outbox.Test(t.Context(), "ann"), "not an e-mail address")
	require.NoError(t, r.Outbox.Test(t.Context(), piet))
	assert.Len(t, r.server.Take(piet), 1)
	assert.Zero(t, r.Count("outbox"))
}

// inFolder is for a replica whose mail brokertest can read.
func (r *relayed) inFolder(c *config.Config) { c.Mail.Host, c.Mail.Dir = "", c.DataDir+"/mail" }
