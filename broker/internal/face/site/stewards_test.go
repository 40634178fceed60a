package site_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestAnAuditorFindsWhoHadAccessInChromium(t *testing.T) {
	t.Parallel()
	c := testkit.StartChromium(t)
	b := bt.New(t)
	const auditor, anna = "auditor@partner.example", "anna@partner.example"
	for _, name := range []string{piet, anna} {
		b.Do("invite", name, bt.Input{Zone: bt.Zone, Groups: []string{"research-patients"}, Ends: "2030-06-30", Inviter: bt.Inviter})
	}
	b.Advance(24 * time.Hour)
	b.Do("suspend", anna, bt.Input{Zone: bt.Zone})
	b.Do("grant-auditor", auditor, bt.Input{Zone: bt.Zone})

	c.Open(b.Mail(auditor).Link())
	choosePassword(c, bt.Password, "Activate account")
	c.Press("Turn on two-step verification")
	enrol(t, c, b)
	c.Press("Administration")
	c.Tick(".more summary")
	c.Type("[name=group]", "research-patients")
	c.Press("Search")
	assert.Equal(t, "2 accounts", c.Text(".total"))
	c.Inspect("auditor-people")

	c.Press("Access")
	c.Type("[name=group]", "research-patients")
	c.Press("Show")
	assert.Equal(t, "1 grant", c.Text(".total"))
	c.Open(b.WebURL + "/admin/access?group=research-patients&on=2030-01-15")
	assert.Contains(t, c.Text("tbody"), "suspended from 2030-01-16")
	c.Inspect("auditor-access")
}
