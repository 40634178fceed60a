package site_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestANewAddressASponsorAndAMergeInChromium(t *testing.T) {
	const anna = "anna@partner.example"
	b := bt.New(t)
	b.Member(piet)
	key := b.Enrol(b.Member(anna, bt.Other))
	b.Do("grant-admin", anna, bt.Input{})
	c := testkit.StartChromium(t)

	signIn(c, b, piet, bt.Password)
	c.Press("Change address")
	c.Inspect("address")
	c.Type("#email", newPost)
	c.Press("Send a link there")
	c.Open(b.Mail(newPost).Link())
	c.Inspect("address-confirm")
	c.Press("Use this address")
	assert.Contains(t, c.Text("main"), newPost)
	c.Press("Sign out")

	signIn(c, b, anna, bt.Password)
	c.Type("[autocomplete=one-time-code]", b.NextCode(key))
	c.Press("Continue")
	c.Open(b.WebURL + "/admin?sponsor=" + bt.Inviter)
	c.Press("Hand these guests on")
	c.Inspect("move-guests")
	c.Type("#to", "heir@uni.example")
	c.Press("Hand guests on")
	assert.Contains(t, c.Text("main"), "now sponsors 2 of the 2")

	c.Open(b.WebURL + "/admin/actions/merge?user=" + piet)
	c.Type("#into", anna)
	c.Press("Merge into another account")
	c.Inspect("merge-preview")
	c.Press("Merge")
	assert.Contains(t, c.Text("main"), "stay with that user")
	assert.False(t, b.Admits(piet, bt.Password))
}
