package delivery_test

import (
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/mail"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

// Nothing is sent in these tests until they ask for the mail.
func TestMain(m *testing.M) { bt.Main(m) }

const (
	piet = "piet@partner.example"
	home = "piet@home.example"
	day  = 24 * time.Hour
)

func subjects(b *bt.Broker, to string) (list []string) {
	for _, m := range b.Mails(to) {
		list = append(list, m.Subject)
	}
	return list
}

func TestALateInvitationHasALinkThatLastsItsWholeTime(t *testing.T) {
	for _, delay := range []time.Duration{4 * day, 30 * day} {
		b := bt.New(t)
		written := b.Now()
		b.Add(piet, bt.Zone).Want(201)
		b.Advance(delay)
		require.NoError(t, b.Sweep(t.Context()))
		invitation := b.Mail(piet)
		date, err := invitation.Header.Date()
		require.NoError(t, err)
		assert.Equal(t, written, date.UTC())
		assert.Contains(t, invitation.Text, "written on 15 January 2030")
		assert.Contains(t, invitation.Text, "until "+b.Now().Add(5*day).Format("2 January 2006"))
		b.Advance(5*day - time.Second)
		b.Browser().Get(invitation.Link()).Want(200)
		b.Advance(time.Second)
		b.Browser().Get(invitation.Link()).Want(403)
	}
}

func TestAResetLinkIsSentAliveOrNotAtAll(t *testing.T) {
	b := bt.New(t)
	b.Do("send-reset", b.Member(piet), bt.Input{})
	b.Advance(15 * time.Minute)
	assert.Empty(t, b.Mails(piet))
	assert.Contains(t, b.History(piet)[0].Detail, "expired before it could be sent")

	b.Do("send-reset", piet, bt.Input{})
	b.Advance(14 * time.Minute)
	link := b.Mail(piet).Link()
	b.Advance(14 * time.Minute)
	b.Do("send-reset", piet, bt.Input{})
	b.Browser().Post(link, "password", "another "+bt.Password).Want(200)
	assert.Equal(t, []string{"Your password was reset at Example University Data"}, subjects(b, piet))
}

func TestAnInvitationThatNoLongerHoldsIsNotSent(t *testing.T) {
	for _, delay := range []time.Duration{0, 6 * day} {
		for action, in := range map[string]bt.Input{
			"cancel": {Zone: bt.Zone}, "delete": {}, "rename": {NewName: home}, "set-email": {Email: home},
		} {
			b := bt.New(t)
			b.Add(piet, bt.Zone).Want(201)
			b.Do(action, piet, in)
			b.Advance(delay)
			assert.NotContains(t, subjects(b, piet), "You are invited to Example University Data", action)
			assert.Zero(t, b.Count("outbox"))
		}
	}
	b := bt.New(t)
	b.Add(piet, bt.Zone)
	b.Add(piet, bt.Other)
	b.Do("cancel", piet, bt.Input{Zone: bt.Zone})
	mails := b.Mails("")
	require.Len(t, mails, 1)
	assert.Contains(t, mails[0].Text, bt.Other)

	b.Do("invite", home, bt.Input{Zone: bt.Zone, Ends: "2030-01-16"})
	b.Advance(2 * day)
	assert.Empty(t, b.Mails(home))
}

func TestAWarningFollowsTheAddressAndGoesOnlyWhileItIsTrue(t *testing.T) {
	b := bt.New(t)
	warn := func(end string) {
		b.Do("set-end", piet, bt.Input{Zone: bt.Zone, Ends: end})
		require.NoError(t, b.Expire(t.Context()))
	}
	b.Member(piet)
	warn("2030-01-17")
	warn("2030-01-18")
	b.Do("set-email", piet, bt.Input{Email: home})
	const moved = "Your e-mail address was changed at Example University Data"
	assert.Equal(t, []string{moved}, subjects(b, piet))
	assert.Equal(t, []string{"Your access to tempZone ends soon", moved}, subjects(b, home))
	assert.Len(t, b.Mails(bt.Inviter), 1)

	b.SignedIn(piet).NewToken()
	b.Mails("")
	warn("2030-01-19")
	b.Advance(85 * day)
	require.NoError(t, b.Expire(t.Context()))
	require.Equal(t, 3, b.Count("outbox"))
	b.Advance(6 * day)
	assert.Empty(t, b.Mails(""))
}

func TestNoLaterChangeSilencesASecurityNotice(t *testing.T) {
	b := bt.New(t)
	b.SignedIn(b.Member(piet)).NewToken()
	b.Add(piet, bt.Other).Want(200)
	b.Delete(piet, bt.Other).Want(204)
	b.Delete(piet, bt.Zone).Want(204)
	assert.Equal(t, []string{"A token was created at Example University Data", "You now have access to otherZone"}, subjects(b, piet))
}

func TestANoticeWithoutAKnownActionKeepsTheGeneralSubject(t *testing.T) {
	b := bt.New(t)
	require.NoError(t, pgx.BeginFunc(t.Context(), b.DB, func(tx pgx.Tx) error {
		return b.Outbox.Queue(t.Context(), tx, 1, mail.Letter{To: piet, Template: "account-changed", What: "Something."})
	}))
	assert.Equal(t, []string{"Your account at Example University Data has changed"}, subjects(b, piet))
}
