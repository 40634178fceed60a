package admin_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func dormantAfter(b *bt.Broker, days int64) {
	b.Policy(bt.Zone, func(z *zone.Zone) { z.DormantSeconds = days * 24 * 3600 })
}

// sweepAfter lets days pass and the job run, and sends no mail.
func sweepAfter(b *bt.Broker, days time.Duration) {
	b.Advance(days * 24 * time.Hour)
	require.NoError(b.T, b.Sweep(b.T.Context()))
}

func stillIn(b *bt.Broker) string {
	return selected(b, bt.Operator, admin.UserQuery{Zone: bt.Zone, State: "active"})
}

func TestADormantMemberIsWarnedAndThenLosesThatZone(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet, bt.Zone, bt.Other)
	token := b.SignedIn(b.Member(anna)).NewToken()
	b.Mails("")
	dormantAfter(b, 30)
	sweepAfter(b, 22)
	assert.Empty(t, b.Mails(""))
	sweepAfter(b, 1)
	assert.Len(t, b.Mails(piet), 1)
	assert.Len(t, b.Mails(anna), 1)

	sweepAfter(b, 6)
	assert.Empty(t, b.Mails(""))
	require.Equal(t, "anna piet", stillIn(b))
	require.True(t, b.Admits(anna, token))
	b.SignedIn(piet)
	sweepAfter(b, 1)
	assert.Equal(t, "anna", stillIn(b))
	assert.Len(t, b.Mails(piet), 1)
	assert.Contains(t, b.Revoked(bt.Zone), piet+" expired")
	b.AuthCheck(bt.Zone, piet, bt.Password).Want(401, "has ended")
	b.AuthCheck(bt.Other, piet, bt.Password).Want(200)

	b.Do("set-end", piet, bt.Input{Zone: bt.Zone, Ends: "never"})
	b.Mails("")
	sweepAfter(b, 1)
	assert.Equal(t, "anna piet", stillIn(b), "coming back starts the span anew")
	sweepAfter(b, 40)
	assert.Equal(t, "anna piet", stillIn(b), "an old warning does not count again")
	assert.Len(t, b.Mails(anna), 1)
}

func TestThoseWhoAreOverdueAreListedFirstAndGetTheirWholeNoticeOnce(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet)
	b.Do("suspend", b.Member("suspended@partner.example"), bt.Input{Zone: bt.Zone})
	b.Add("invited@partner.example", bt.Zone)
	b.Mails("")
	b.Advance(80 * 24 * time.Hour)
	b.Member(anna)
	idlers, err := b.Memberships.WouldBeDormant(t.Context(), bt.Zone, 30*24*time.Hour)
	require.NoError(t, err)
	require.Len(t, idlers, 1)
	assert.Equal(t, piet, idlers[0].Name)

	dormantAfter(b, 30)
	brokers := []*bt.Broker{b, b.Replica()}
	assert.Equal(t, map[error]int{nil: 2}, testkit.Together(2, func(i int) error { return brokers[i].Memberships.EndDormant(t.Context()) }))
	assert.Len(t, b.Mails(""), 1)
	b.Do("resume", "suspended@partner.example", bt.Input{Zone: bt.Zone})
	sweepAfter(b, 6)
	assert.Equal(t, "anna piet suspended", stillIn(b))
	sweepAfter(b, 1)
	assert.Equal(t, "anna suspended", stillIn(b))
	assert.Equal(t, 1, b.Count("history WHERE action = 'warn-dormant'"))
}

func TestTheNoticeRunsFromWhenTheWarningReallyWent(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet)
	dormantAfter(b, 30)
	sweepAfter(b, 30)
	sweepAfter(b, 8)
	b.SQL(`DELETE FROM outbox`) // as when the relay is down for so long that the mail is given up
	sweepAfter(b, 1)
	sweepAfter(b, 2)
	require.Equal(t, "piet", stillIn(b))
	assert.Len(t, b.Mails(piet), 1)
	sweepAfter(b, 6)
	assert.Equal(t, "piet", stillIn(b))
	sweepAfter(b, 1)
	assert.Empty(t, stillIn(b))
}

func TestAnotherSpanVoidsTheWarningsAndARefusedAddressKeepsNoAccess(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet)
	dormantAfter(b, 30)
	sweepAfter(b, 30)
	require.Len(t, b.Mails(piet), 1)
	dormantAfter(b, 0)
	sweepAfter(b, 30)
	dormantAfter(b, 30)
	sweepAfter(b, 0)
	require.Equal(t, "piet", stillIn(b))

	b.SQL(`DELETE FROM outbox; UPDATE accounts SET mail_refused = 'no such user'`)
	sweepAfter(b, 6)
	assert.Equal(t, "piet", stillIn(b))
	sweepAfter(b, 1)
	assert.Empty(t, stillIn(b))
}
