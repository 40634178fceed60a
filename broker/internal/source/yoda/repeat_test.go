package yoda_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/yoda"
	"github.com/rodsgate/rodsgate/migrations"
)

const pieter = "pieter@institute.example"

// sinceAnyVersion runs a test as it is, and with its first import made before there was a table of imported accounts.
func sinceAnyVersion(t *testing.T, test func(t *testing.T, e eus, upgrade func())) {
	t.Run("this version", func(t *testing.T) { test(t, newEUS(t), func() {}) })
	t.Run("an earlier version", func(t *testing.T) {
		e := newEUS(t)
		test(t, e, func() {
			step, err := migrations.Files.ReadFile("0009_mail_and_imports.sql")
			require.NoError(t, err)
			e.SQL(`ALTER TABLE memberships ADD invited_at timestamptz;
				UPDATE memberships m SET invited_at = given_at FROM grants g WHERE g.account_id = m.account_id AND g.zone = m.zone`)
			e.SQL(`DROP TABLE imported_accounts; ` + string(step[strings.Index(string(step), "CREATE TABLE imported_accounts"):]))
		})
	})
}

func (e eus) forget(name string) {
	e.change(`WITH z AS (DELETE FROM user_zones WHERE user_id IN (SELECT id FROM users WHERE username = $1)) DELETE FROM users
		WHERE username = $1`, name)
}

func TestARepeatFollowsAnAccountThatWasRenamedHere(t *testing.T) {
	sinceAnyVersion(t, func(t *testing.T, e eus, upgrade func()) {
		e.user(piet, "Old-secret-1", bt.Zone)
		e.run(yoda.Options{})
		e.Do("rename", piet, bt.Input{NewName: pieter})
		e.Add(piet, bt.Zone).Want(201) // someone else
		upgrade()
		e.SQL(`DELETE FROM history`)
		e.change(`UPDATE users SET password = $1`, e.hash("Old-secret-2"))
		e.change(`INSERT INTO user_zones VALUES (1, 'inviter@uni.example', 'otherZone', '2030-01-02')`)
		link := "/user/reset-password/" + e.link(piet, "a", time.Minute)
		r := e.run(yoda.Options{})
		assert.Empty(t, slices.Concat(r.Gone, r.Removed, r.Reinvited, r.Renamed, r.LostZones))
		e.AuthCheck(bt.Other, pieter, "Old-secret-2").Want(200)
		assert.False(t, e.Admits(piet, "Old-secret-2"))
		e.Browser().Get(link).Want(403)

		e.user(pieter, "Old-secret-3", bt.Zone)
		assert.Equal(t, []string{pieter}, e.run(yoda.Options{}).Taken)
		assert.False(t, e.Admits(pieter, "Old-secret-3"))
		e.forget(pieter)
		e.forget(piet)
		assert.Equal(t, []string{pieter}, e.run(yoda.Options{}).Gone)
	})
}

func TestANewNameInTheSourceIsFollowedOnceAndMakesNoSecondAccount(t *testing.T) {
	e := newEUS(t)
	e.user(piet, "Old-secret-1", bt.Zone, bt.Other)
	e.run(yoda.Options{})
	e.Delete(piet, bt.Other).Want(204)
	e.change(`UPDATE users SET username = $1`, pieter)
	renamed := []string{piet + " is now " + pieter}
	assert.Equal(t, renamed, e.run(yoda.Options{DryRun: true}).RenamedHere)
	assert.True(t, e.Admits(piet, "Old-secret-1"))
	r := e.run(yoda.Options{})
	assert.Equal(t, renamed, slices.Concat(r.Renamed, r.Gone, r.Reinvited))
	assert.Equal(t, []int{1, 1}, []int{e.Count("accounts"), e.Count("memberships")})
	assert.True(t, e.Admits(pieter, "Old-secret-1"))
	assert.Contains(t, e.Revoked(bt.Zone), piet+" renamed")
	assert.Empty(t, e.run(yoda.Options{}).Renamed)

	e.Do("rename", pieter, bt.Input{NewName: piet})
	r = e.run(yoda.Options{})
	assert.Equal(t, renamed, slices.Concat(r.Renamed, r.RenamedHere), "what was renamed here is only reported")
}

func TestAZoneLostInTheSourceIsReportedUntilItIsRemovedHere(t *testing.T) {
	sinceAnyVersion(t, func(t *testing.T, e eus, upgrade func()) {
		e.user(piet, "Old-secret-1", bt.Zone, bt.Other)
		e.user("granted@partner.example", "Old-secret-1", bt.Zone)
		e.run(yoda.Options{GrantAll: []string{bt.Other}})
		upgrade()
		e.change(`DELETE FROM user_zones WHERE inviter_zone = $1`, bt.Other)
		for _, o := range []yoda.Options{{DryRun: true}, {}, {GrantAll: []string{bt.Other}}} {
			assert.Equal(t, []string{piet + " in otherZone"}, e.run(o).LostZones)
		}
		e.Delete(piet, bt.Other).Want(204)
		assert.Empty(t, e.run(yoda.Options{}).LostZones)
	})
}

func TestSomeoneInvitedAnewIsReportedWhileTheOldPasswordWorks(t *testing.T) {
	sinceAnyVersion(t, func(t *testing.T, e eus, upgrade func()) {
		e.user(piet, "Old-secret-1", bt.Zone)
		e.user("stays@partner.example", "Old-secret-1", bt.Zone)
		e.run(yoda.Options{})
		upgrade()
		e.forget(piet)
		e.user(piet, "", bt.Other)
		for range 2 {
			r := e.run(yoda.Options{})
			assert.Equal(t, [][]string{{piet}, {piet + " in tempZone"}}, [][]string{r.Reinvited, r.LostZones})
		}
		e.change(`UPDATE users SET password = $1 WHERE username = $2`, e.hash("Old-secret-2"), piet)
		e.run(yoda.Options{})
		assert.Empty(t, e.run(yoda.Options{}).Reinvited)
		assert.False(t, e.Admits(piet, "Old-secret-1"))
	})
}

func TestAnImportedNameThatComesToCollideIsNotGone(t *testing.T) {
	e := newEUS(t)
	e.user(piet, "Old-secret-1", bt.Zone)
	e.run(yoda.Options{})
	e.user(strings.ToLower(piet), "Old-secret-2", bt.Zone)
	r := e.run(yoda.Options{})
	assert.Len(t, r.Collisions, 2)
	assert.Empty(t, r.Gone)
}
