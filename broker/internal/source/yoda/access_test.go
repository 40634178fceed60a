package yoda_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/yoda"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestAnImportCannotWriteToItsSource(t *testing.T) {
	e := newEUS(t)
	e.user(piet, "Old-secret-1", bt.Zone)
	e.change(`CREATE SEQUENCE reads; ALTER TABLE users RENAME TO people; CREATE VIEW users AS SELECT * FROM people
		WHERE nextval('reads') > 0`)
	_, err := e.try(yoda.Options{})
	assert.ErrorContains(t, err, "read-only transaction")
}

func TestANameThatAnAuthorityServesComesWithoutPasswordOrLink(t *testing.T) {
	e := newEUS(t)
	e.Broker = e.Replica(bt.With(bt.RADIUS(t, testkit.FreeAddress(t))))
	e.user("ada@hospital.example", "Old-secret-1", bt.Zone)
	e.link("ada@hospital.example", "a", time.Minute)
	e.run(yoda.Options{})
	assert.Equal(t, 1, e.Count("accounts WHERE authority = 'hospital' AND password_hash = '' AND activated_at IS NULL"))
	assert.Zero(t, e.Count("links"))
}

func TestARepeatDoesNotBringBackARemovedMembership(t *testing.T) {
	e := newEUS(t)
	e.user(piet, "Old-secret-1", bt.Zone, bt.Other)
	e.run(yoda.Options{})
	e.Delete(piet, bt.Zone).Want(204)
	e.run(yoda.Options{})
	e.AuthCheck(bt.Zone, piet, "Old-secret-1").Want(401)
	e.AuthCheck(bt.Other, piet, "Old-secret-1").Want(200)
}

func TestARepeatDoesNotBringBackALinkThatWasEnded(t *testing.T) {
	e := newEUS(t)
	e.user(piet, "", bt.Zone)
	path := "/user/activate/" + e.link(piet, "a", time.Hour)
	e.run(yoda.Options{})
	e.Browser().Get(path).Want(200)
	e.Do("rename", piet, bt.Input{NewName: "pieter@partner.example"})
	e.Do("rename", "pieter@partner.example", bt.Input{NewName: piet})
	e.run(yoda.Options{})
	e.Browser().Get(path).Want(403)
}

func TestANewPasswordFromTheSourceEndsSessionsAndMailedLinks(t *testing.T) {
	e := newEUS(t)
	e.user(piet, bt.Password, bt.Zone)
	e.run(yoda.Options{})
	browser := e.SignedIn(piet)
	require.NoError(t, e.Credentials.Forgot(t.Context(), piet))
	link := e.Mail(piet).Link()
	e.Browser().Get(link).Want(200)

	e.change(`UPDATE users SET password = $1`, e.hash("Old-secret-2"))
	require.EqualValues(t, 1, e.run(yoda.Options{}).Passwords)
	assert.Equal(t, "/login", browser.Get("/account").URL.Path)
	e.Browser().Get(link).Want(403)
}
