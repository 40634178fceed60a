package login_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestATokenStandsInForPasswordAndCodeAtEveryIRODSDoor(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet, bt.Zone, bt.Other))
	browser.Enrol(b.Now())
	value := browser.NewToken()
	assert.Regexp(t, `^rgt_[A-Za-z0-9]{1,45}$`, value)
	assert.NotContains(t, b.Mail(piet).Text, value)

	assert.True(t, b.Admits(piet, value+" \n"))
	assert.Equal(t, api.Accepted, b.Converse(bt.Other, piet, value).Result)
	assert.Equal(t, api.Accepted, b.Step(api.LoginRequest{User: piet, Zone: bt.Zone, Answer: &value}).Result)
	assert.NotContains(t, browser.Get("/account/tokens").Want(200, "last used: 15 Jan 2030").Body, value)
}

func TestATokenOpensNothingElse(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet, bt.Zone, bt.Other))
	value, limited := browser.NewToken(), browser.NewToken("zone", bt.Other)
	b.Browser().SignIn(piet, value).Want(401, "Tokens are for iRODS clients")
	b.Browser().WithBasic(piet, value).PostJSON("/api/v1/tokens", credential.TokenRequest{Name: "more"}).Want(401)
	assert.False(t, b.Admits(b.Member(anna), value))
	assert.False(t, b.Admits(piet, limited))
	b.AuthCheck(bt.Other, piet, limited).Want(200)

	b.Policy(bt.Other, func(z *zone.Zone) { z.AllowTokens = false })
	b.AuthCheck(bt.Other, piet, value).Want(401, "accepts no tokens")
	b.Delete(piet, bt.Zone).Want(204)
	assert.False(t, b.Admits(piet, value))
}

func TestTokensThroughTheAPIAndRevocationOnEveryReplica(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	other := b.Replica()
	owner := b.Browser().WithBasic(b.Member(piet), bt.Password)
	made := testkit.Decode[credential.NewToken](owner.PostJSON("/api/v1/tokens", map[string]string{"name": "cron"}).Want(201))
	require.True(t, other.Admits(piet, made.Value))
	listed := owner.Get("/api/v1/tokens").Want(200)
	assert.NotContains(t, listed.Body, made.Value)
	assert.NotNil(t, testkit.Decode[[]token.Token](listed)[0].LastUsedAt)

	path := fmt.Sprint("/api/v1/tokens/", made.ID)
	b.Browser().WithBasic(b.Member(anna), bt.Password).Do("DELETE", path, nil).Want(404)
	owner.Do("DELETE", path, nil).Want(204)
	assert.False(t, other.Admits(piet, made.Value))
	assert.Equal(t, []string{piet + " token-revoked"}, b.Revoked(bt.Zone))

	for cause, request := range map[string]any{
		"name": map[string]any{}, "1 to 365 days": map[string]any{"name": "x", "days": 366},
		"unknown field": map[string]any{"name": "x", "zone": bt.Zone},
		"not a member":  map[string]any{"name": "x", "zones": []string{bt.Other}}, "control character": map[string]any{"name": "a\nb"},
	} {
		owner.PostJSON("/api/v1/tokens", request).Want(400, cause)
	}
	owner.PostJSON("/api/v1/tokens", credential.TokenRequest{Name: "x", Scope: token.Admin}).Want(403)
}

func TestATokenExpiresAfterOneWarning(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	value := b.SignedIn(b.Member(piet)).NewToken("days", "30")
	b.Mails(piet)
	warningsAfter := func(days time.Duration) []testkit.Mail {
		b.Advance(days * day)
		require.NoError(t, b.Expire(t.Context()))
		return b.Mails(piet)
	}
	assert.Empty(t, warningsAfter(22))
	assert.Len(t, warningsAfter(2), 1)
	assert.True(t, b.Admits(piet, value))
	assert.Empty(t, warningsAfter(1))
	b.Advance(5 * day)
	b.AuthCheck(bt.Zone, piet, value).Want(401, "expired")
	assert.Empty(t, append(warningsAfter(0), warningsAfter(1)...))
	assert.Equal(t, []string{piet + " token-expired"}, b.Revoked(bt.Zone))
}
