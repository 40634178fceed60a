package console_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestAProfessorAndAGuestInChromium(t *testing.T) {
	t.Parallel()
	c := testkit.StartChromium(t)
	b := bt.New(t)
	soil, key := b.Project("soil", "max_stay", "180d", "review", "30d")
	join(b, soil, "soil", bob, "display_name", "Bob", "ends", inDays(b, 40))
	b.Advance(35 * day)
	runJobs(b)
	askForTime(b, bob, inDays(b, 90))
	link := b.JoinLink(soil, "soil", "seats", "150", "approval", "true")

	c.Open(b.WebURL + link)
	c.Inspect("project-join")
	c.Type("#name", "Ada")
	c.Type("#email", ada)
	c.Press("Mail me the link")
	c.Open(b.Mail(ada).Link())
	c.Press("Continue")
	c.Type("#password", bt.Password)
	c.Type("#password_again", bt.Password)
	c.Press("Activate account")
	c.Inspect("project-joined")
	c.Press("Sign out")

	c.Open(b.WebURL + "/projects")
	c.Type("#username", soil.Name)
	c.Type("#password", bt.Password+b.NextCode(key))
	c.Press("Sign in")
	c.Inspect("projects")
	c.Open(b.WebURL + "/projects/soil")
	c.Inspect("project")
	c.Press("Approve those ticked")
	assert.Equal(t, "research-soil", b.Ordered(ada))
	for name, page := range map[string]string{
		"invite": "/actions/invite", "settings": "/actions/set", "new-link": "/actions/link", "link": "/links/1",
		"review": "/review", "history": "/history", "list": "/import",
	} {
		c.Open(b.WebURL + "/projects/soil" + page)
		c.Inspect("project-" + name)
	}
	c.Press("Sign out")

	c.Open(b.WebURL + "/account")
	c.Type("#username", ada)
	c.Type("#password", bt.Password)
	c.Press("Sign in")
	assert.Contains(t, c.Text("main"), "The soil study")
	c.Inspect("project-account")
	c.Open(b.WebURL + "/account/renew")
	c.Inspect("project-renew")
}
