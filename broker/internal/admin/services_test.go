package admin_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

const (
	sequencer = "sequencer@service"
	lab       = "lab@uni.example"
)

func wardenOf(zone string) admin.Caller {
	return admin.Caller{Actor: audit.Actor{Name: warden, Door: audit.AdminAPI}, Zones: []string{zone}}
}

func withSequencer(t *testing.T) (b *bt.Broker, token string) {
	b = bt.New(t)
	b.Do("create-service", "sequencer", bt.Input{Zone: bt.Zone, Email: lab, Ends: "2030-03-01"})
	return b, b.ServiceToken(wardenOf(bt.Zone), sequencer, bt.Input{Zone: bt.Zone, Name: "run", Days: 90})
}

func TestAServiceAccountLogsInWithItsTokenAlone(t *testing.T) {
	b, token := withSequencer(t)
	b.Policy(bt.Zone, func(z *zone.Zone) { z.RequireTOTP = true })
	assert.True(t, b.Admits(sequencer, token))
	assert.False(t, b.Admits("sequencer", token), "the bare name may be a person's or the system's")
	b.AuthCheck(bt.Other, sequencer, token).Want(401)
	assert.Equal(t, "/login", b.Browser().SignIn(sequencer, token).URL.Path)

	require.NoError(t, b.Credentials.Forgot(t.Context(), sequencer))
	require.NoError(t, b.Credentials.Forgot(t.Context(), lab))
	b.Add(sequencer, bt.Other)
	for _, action := range []string{"send-reset", "resend", "grant-admin"} {
		assert.Error(t, b.Try(bt.Operator, action, sequencer, bt.Input{}), action)
	}
	assert.Error(t, b.Try(bt.Operator, "rename", sequencer, bt.Input{NewName: piet}))
	assert.Error(t, b.Try(bt.Operator, "rename", b.Member(anna), bt.Input{NewName: "anna@service"}))
	assert.Zero(t, b.Count("links"), "no way leads to a password")

	b.Do("suspend", sequencer, bt.Input{})
	assert.False(t, b.Admits(sequencer, token))
	b.Do("resume", sequencer, bt.Input{})
	assert.True(t, b.Admits(sequencer, token))
	b.Advance(50 * 24 * time.Hour)
	assert.False(t, b.Admits(sequencer, token), "past its end date")
}

func TestOnlyItsZonesAdministratorsHoldAServiceAccountsTokens(t *testing.T) {
	b, token := withSequencer(t)
	for _, action := range []string{"create-token", "revoke-token"} {
		for _, zone := range []string{"", bt.Zone, bt.Other} {
			assert.Error(t, b.Try(wardenOf(bt.Other), action, sequencer, bt.Input{Zone: zone, Name: "run"}), action+zone)
		}
	}

	// The site may bring it into another zone. Neither zone's tokens then open the other.
	b.Do("create-service", "sequencer", bt.Input{Zone: bt.Other})
	theirs := b.ServiceToken(wardenOf(bt.Other), sequencer, bt.Input{Zone: bt.Other, Name: "copy"})
	b.AuthCheck(bt.Other, sequencer, theirs).Want(200)
	b.AuthCheck(bt.Other, sequencer, token).Want(401)
	assert.False(t, b.Admits(sequencer, theirs))

	b.ServiceToken(bt.Operator, sequencer, bt.Input{Name: "both"})
	assert.ErrorContains(t, b.Try(wardenOf(bt.Zone), "revoke-token", sequencer, bt.Input{Zone: bt.Zone, Name: "both"}), "other zones too")
	require.NoError(t, b.Try(wardenOf(bt.Zone), "revoke-token", sequencer, bt.Input{Zone: bt.Zone, Name: "run"}))
	assert.False(t, b.Admits(sequencer, token))
	assert.Contains(t, b.Revoked(bt.Zone), sequencer+" token-revoked")
}

func TestNobodyMakesATokenForAPerson(t *testing.T) {
	b := bt.New(t)
	assert.ErrorContains(t, b.Try(bt.Operator, "create-token", b.Member(piet), bt.Input{Zone: bt.Zone, Name: "spy"}), "is a person")
	assert.Error(t, b.Try(bt.Operator, "create-service", piet, bt.Input{Zone: bt.Zone, Email: lab}))
	assert.Error(t, b.Try(bt.Operator, "create-service", anna, bt.Input{Zone: bt.Zone, Email: lab}))
	assert.Error(t, b.Try(bt.Operator, "invite", "anna@service", bt.Input{Zone: bt.Zone, Email: anna}))
	assert.Zero(t, b.Count("tokens"))
	assert.Equal(t, 1, b.Count("accounts"))
}

func TestAServiceAccountsTokenIsShownOnceAndListsMarkIt(t *testing.T) {
	b, _ := withSequencer(t)
	browser, rest := b.Administrator(warden, bt.Zone)
	browser.Get("/admin").Want(200, sequencer, ">Service<")
	rest.Get("/api/v1/admin/users").Want(200, `"service":true`)
	token := browser.Post("/admin/actions/create-token", "user", sequencer, "zone", bt.Zone, "name", "second").Want(200).
		Find(`(rgt_\w{40})`)
	assert.True(t, b.Admits(sequencer, token))
	assert.NotContains(t, b.Dump(), token)
}

func TestAnOldSignInNeitherMakesNorRevokesAToken(t *testing.T) {
	b, token := withSequencer(t)
	browser, _ := b.Administrator(warden, bt.Zone)
	b.Advance(11 * time.Minute)
	assert.NotContains(t, browser.Post("/admin/actions/create-token", "user", sequencer, "zone", bt.Zone, "name", "second").Body, "rgt_")
	browser.Post("/admin/actions/revoke-token", "user", sequencer, "zone", bt.Zone, "name", "run")
	assert.True(t, b.Admits(sequencer, token))
}

func TestAServiceAccountsWarningsGoToItsContact(t *testing.T) {
	b, _ := withSequencer(t)
	b.ServiceToken(bt.Operator, sequencer, bt.Input{Name: "short", Days: 47})
	b.Mails("")
	b.Advance(43 * 24 * time.Hour)
	require.NoError(t, b.Expire(t.Context()))
	mails := b.Mails(lab)
	require.Len(t, mails, 2, "for the end date, and for the token")
	for _, mail := range mails {
		assert.Contains(t, mail.Text, sequencer)
		assert.NotContains(t, mail.Text, "/account", "it cannot sign in there")
	}
}
