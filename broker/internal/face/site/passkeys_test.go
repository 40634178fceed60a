package site_test

import (
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestPasskeysInChromium(t *testing.T) {
	const other = "other@partner.example"
	b := bt.New(t, bt.ByName)
	c := testkit.StartChromium(t)
	device := c.PlugIn()
	add := func(name string) {
		signIn(c, b, b.Member(name), bt.Password)
		c.Open(b.WebURL + "/account/passkeys")
		assert.Contains(t, c.Text("main"), "need a token")
		c.Type("#name", "Phone <b>")
		c.Press("Add a passkey")
		assert.Contains(t, c.Text("main"), "recovery codes")
		c.Press("Sign out")
	}
	signsInAt := func(site string) bool {
		c.Open(site + "/login")
		c.Press("Sign in with a passkey")
		if !regexp.MustCompile("Your account").MatchString(c.Text("h1")) {
			return false
		}
		c.Press("Sign out")
		return true
	}
	add(other)
	theirs := device.Take()
	add(piet)
	assert.True(t, signsInAt(b.WebURL))
	assert.False(t, signsInAt(b.Replica().WebURL), "another port is another origin")

	signIn(c, b, piet, bt.Password)
	c.Inspect("passkey-step")
	c.Press("Use a passkey")
	c.Open(b.WebURL + "/account/passkeys")
	assert.Regexp(t, `Phone <b>\s+Added on .* last used: .*2030`, c.Text(".rows"))
	c.Inspect("passkeys")
	c.Press("Sign out")

	asked := b.Converse(bt.Zone, piet, bt.Password)
	c.Open(regexp.MustCompile(`https://\S+`).FindString(asked.Prompt.Text))
	assert.Contains(t, c.Text("main"), piet+" to the zone "+bt.Zone)
	c.Inspect("passkey-for-terminal")
	c.Press("Use a passkey")
	step := api.LoginRequest{User: piet, Zone: bt.Zone, Conversation: true, Store: true, State: asked.State,
		Answer: new(c.Text("#handoff-code"))}
	assert.Equal(t, api.Accepted, b.Step(step).Result)

	clone := device.Take()
	require.Greater(t, clone.SignCount, 2.0)
	clone.SignCount -= 2
	device.Put(clone)
	assert.False(t, signsInAt(b.WebURL), "the counter went back")

	device.Take()
	device.Put(theirs)
	c.Open(regexp.MustCompile(`https://\S+`).FindString(b.Converse(bt.Zone, piet, "").Prompt.Text))
	c.Press("Use a passkey")
	assert.Contains(t, c.Text("main"), "that passkey is for "+other)
}
