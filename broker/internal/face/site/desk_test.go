package site_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestTheHelpDeskInChromium(t *testing.T) {
	const jose, boss = "jgarcia@partner.example", "admin@partner.example"
	b := bt.New(t)
	soon := b.Now().AddDate(0, 0, 9).Format(time.DateOnly)
	b.Do("invite", jose, bt.Input{Zone: bt.Zone, DisplayName: "José García", Ends: soon})
	b.Do("set-end", b.Member(piet, bt.Zone, bt.Other), bt.Input{Zone: bt.Zone, Ends: soon})
	for i := range 4 {
		b.Add(fmt.Sprintf("guest%d@partner.example", i), bt.Other)
	}
	b.SQL(`INSERT INTO history (at, account_id, name, zone, door, actor, action, reason, detail, count)
		SELECT $1::timestamptz - n * interval '1 day', 0, '', 'tempZone', 'conversation', '', action, '', '', most * (1 + n * 5 % 7)
		FROM generate_series(0, 13) n, (VALUES ('login', 180), ('refusal', 15)) v (action, most)`, b.Now())
	b.Do("grant-admin", b.Member(boss), bt.Input{})
	b.SQL(`UPDATE accounts SET mail_refused = '550 no such user' WHERE name = 'guest1@partner.example'`)
	c := testkit.StartChromium(t)
	signIn(c, b, boss, bt.Password)
	c.Open(b.WebURL + "/account/totp")
	enrol(t, c, b)

	c.Open(b.WebURL + "/admin")
	c.Inspect("desk-first-page")
	c.Open(b.WebURL + "/admin?ending=30d")
	c.Tick("[name=all]")
	c.Press("Extend…")
	c.Type("#ends", "12122040")
	c.Press("Preview")
	assert.Contains(t, c.Text("#skipped"), "Has no end date")
	c.Inspect("desk-preview")
	c.Press("Extend")
	assert.Equal(t, 2, b.Count("memberships WHERE ends_at > '2040-12-12'"))

	c.Open(b.WebURL + "/admin?q=garcia+jose")
	c.Tick("[name=user]")
	c.Press("Suspend…")
	c.Type("#reason", "Left the project")
	c.Press("Preview")
	c.Press("Change the details")
	c.Inspect("desk-selection")
	c.Press("Preview")
	c.Press("Suspend")
	c.Press(jose)
	assert.Contains(t, c.Text("dl"), "Reason: Left the project")
	c.Inspect("desk-person")
	c.Press("Set end date")
	c.Press("Set end date")
	assert.Contains(t, c.Text("main"), "Last day: 12 Dec 2040")

	c.Open(b.WebURL + "/admin/actions/revoke-admin?user=" + boss)
	c.Inspect("desk-last-admin")
	c.Tick("[name=last_admin]")
	c.Press("Take role away")
	assert.Contains(t, c.Text("h1"), "no administrator")
}
