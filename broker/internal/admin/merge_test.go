package admin_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

// twoAccounts has piet in Zone, and the same person as anna in Other.
func twoAccounts(t *testing.T) *bt.Broker {
	t.Parallel()
	b := bt.New(t)
	b.Member(piet)
	b.Member(anna, bt.Other)
	return b
}

func TestAMergeMovesGrantsIdentitiesAndHistoryAndEndsTheFirstName(t *testing.T) {
	b := twoAccounts(t)
	b.Do("set-groups", piet, to(patients, ""))
	b.Advance(48 * time.Hour)
	b.Do("set-groups", piet, to("soil", ""))
	b.Project("water")
	b.InProject(bt.Operator, "water", "add-manager", "users", piet)
	sponsorFor(b, piet, shared, bt.Zone)
	b.SQL(`INSERT INTO identities SELECT 'idp 1', id, 'idp', now() FROM accounts WHERE name = $1`, piet)
	browser := b.SignedIn(piet)
	token := browser.NewToken()
	require.True(t, b.Admits(piet, token))

	assert.Contains(t, notesOf(b, "merge", piet, bt.Input{Into: anna}), "the files and permissions of "+piet+" stay")
	assert.True(t, b.Admits(anna, bt.Password))
	assert.Equal(t, []bool{false, false, false}, []bool{b.Admits(piet, bt.Password), b.Admits(piet, token), b.Admits(anna, token)})
	assert.Equal(t, "/login", browser.Get("/account").URL.Path)
	assert.Contains(t, b.Revoked(bt.Zone), piet+" removed")
	assert.Equal(t, []string{"", "soil"}, []string{b.Ordered(piet), b.Ordered(anna)})
	assert.Equal(t, "anna", holders(report(b, bt.Operator, admin.AccessQuery{Group: patients, On: "2030-01-16"})))
	assert.True(t, slices.ContainsFunc(b.History(anna), func(e audit.Event) bool { return e.Name == piet && e.Action == "activate" }))
	assert.Equal(t, 1, b.Count("identities JOIN accounts a ON a.id = account_id WHERE manages = '{water}' AND name = '"+anna+"'"))
	assert.Equal(t, "shared", selected(b, bt.Operator, admin.UserQuery{Sponsor: anna}))
	assert.Empty(t, selected(b, bt.Operator, admin.UserQuery{SponsorLeft: true}))
	for _, address := range []string{piet, anna} {
		assert.Contains(t, b.Mail(address).Text, "has merged the account "+piet)
	}
	b.Do("delete", anna, bt.Input{})
	assert.Zero(t, b.Count("history WHERE name = '"+piet+"' AND account_id <> 0 OR detail LIKE '%"+piet+"%'"), "erasure covers both names")
}

func TestAMergeShedsNoSuspension(t *testing.T) {
	for _, zone := range []string{"", bt.Zone} {
		t.Run("in "+zone, func(t *testing.T) {
			b := twoAccounts(t)
			b.Do("suspend", piet, bt.Input{Zone: zone})
			b.Do("merge", piet, bt.Input{Into: anna})
			assert.False(t, b.Admits(anna, bt.Password))
			b.Do("resume", anna, bt.Input{Zone: zone})
			assert.True(t, b.Admits(anna, bt.Password))
		})
	}
}

func TestAMergeShedsNoLastDay(t *testing.T) {
	b := twoAccounts(t)
	b.Do("set-end", piet, to("", "2030-01-20"))
	b.Add(anna, bt.Zone)
	b.SQL(`UPDATE grants SET source = 'admission' WHERE zone = $1 AND ends_at IS NULL`, bt.Zone)
	b.Do("merge", piet, bt.Input{Into: anna})
	assert.True(t, b.Admits(anna, bt.Password))
	b.Advance(6 * 24 * time.Hour)
	assert.False(t, b.Admits(anna, bt.Password), "not even by what the other account was admitted to")
	assert.Equal(t, 1, b.Count("accounts WHERE last_days ? 'tempZone'"))
}

func TestAMergeShedsNoSecondFactor(t *testing.T) {
	b := twoAccounts(t)
	key, browser := b.Enrol(piet), b.SignedIn(anna)
	b.Do("merge", piet, bt.Input{Into: anna})
	assert.False(t, b.Admits(anna, bt.Password))
	assert.Equal(t, "/login", browser.Get("/account").URL.Path)
	b.SignedIn(anna, key)
}

func TestAMergeTakesPasskeysAlong(t *testing.T) {
	t.Parallel()
	b := bt.New(t, bt.ByName)
	b.SignedIn(b.Member(piet)).AddPasskey("phone")
	b.Do("merge", piet, bt.Input{Into: b.Member(anna)})
	assert.False(t, b.Admits(anna, bt.Password))
	assert.Equal(t, 1, b.Count("passkeys"))
}

func TestWhatCannotBeMergedStaysAsItIs(t *testing.T) {
	b := twoAccounts(t)
	b.Do("create-service", "sequencer", bt.Input{Zone: bt.Zone})
	b.Do("grant-admin", boss, bt.Input{})
	b.Member(shared)
	b.SQL(`UPDATE accounts SET authority = 'idp' WHERE name = $1`, shared)
	for _, c := range [][3]string{
		{piet, "", "needs into"}, {piet, "PIET@partner.example", "itself"}, {piet, leaver, "no account"}, {piet, sequencer, "no person"},
		{sequencer, piet, "no person"}, {shared, piet, "would come back"}, {piet, boss, "internal address"},
	} {
		assert.ErrorContains(t, b.Try(bt.Operator, "merge", c[0], bt.Input{Into: c[1]}), c[2])
		_, err := b.Admin.PreviewMerge(t.Context(), bt.Operator, c[0], c[1])
		assert.ErrorContains(t, err, c[2])
	}
	caller := wardenOf(bt.Zone)
	assert.ErrorContains(t, b.Try(caller, "merge", piet, bt.Input{Into: shared}), "whole site")
	_, err := b.Admin.PreviewMerge(t.Context(), caller, anna, piet)
	assert.ErrorContains(t, err, "whole site")
	assert.Equal(t, 5, b.Count("accounts"))

	b.Do("merge", piet, bt.Input{Into: shared}) // a guest who has become an authority's user
	assert.Equal(t, 4, b.Count("accounts"))
}

func TestThePagesShowAMergeBeforeTheyDoIt(t *testing.T) {
	b := twoAccounts(t)
	browser, _ := b.Administrator(boss, "")
	browser.Get("/admin/users/"+piet).Want(200, "/admin/actions/merge?user=")
	const form = "/admin/actions/merge?user=" + piet
	browser.Post(form, "user", piet, "into", leaver).Want(422, "no account")
	browser.Post(form, "user", piet, "into", anna).Want(200, "A grant in tempZone moves", "cannot be undone")
	assert.True(t, b.Admits(piet, bt.Password))
	browser.Post(form, "user", piet, "into", anna, "previewed", "true").Want(200, "stay with that user", "/admin/users/anna")
	assert.False(t, b.Admits(piet, bt.Password))
}
