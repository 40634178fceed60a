package site_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func fewForms(c *config.Config) { c.Limits.FormsPerMinute = 4 }

func TestACrowdBehindOneAddressActivatesAndSignsIn(t *testing.T) {
	t.Parallel()
	const crowd = 20
	b := bt.New(t, fewForms)
	guest := func(i int) string { return fmt.Sprintf("guest%d@partner.example", i) }
	var links []string
	for i := range crowd {
		b.Add(guest(i), bt.Zone)
		links = append(links, b.Mail(guest(i)).Link())
	}
	choose := func(password string) map[int]int {
		return testkit.Together(crowd, func(i int) int { return b.Browser().Post(links[i], "password", password).Status })
	}
	assert.Equal(t, map[int]int{422: crowd}, choose("too short"))
	assert.Equal(t, map[int]int{200: crowd}, choose(bt.Password))
	assert.Equal(t, map[int]int{200: crowd}, testkit.Together(crowd, func(i int) int {
		return b.Browser().SignIn(guest(i), bt.Password).Status
	}))
	assert.Equal(t, map[int]int{403: 4, 429: crowd - 4}, choose(bt.Password), "spent links count against the address")
}

func TestAnAddressOverItsLimitStillUsesRightLinksAndSessions(t *testing.T) {
	t.Parallel()
	b := bt.New(t, fewForms)
	browser := b.SignedIn(b.Member(piet))
	b.Add("anna@partner.example", bt.Zone)
	for range 4 {
		b.Browser().SignIn(piet, "wrong").Want(401)
	}
	b.Browser().SignIn(piet, bt.Password).Want(429, "your address")
	browser.SignIn(piet, "a session buys no guesses").Want(429)
	b.Browser().Post(b.Mail("anna@partner.example").Link(), "password", bt.Password).Want(200)
	assert.NotEmpty(t, browser.NewToken())
	b.API(bt.Zone).Get("/metrics").Want(200, `rodsgate_shed_total{cause="forms_per_minute"} 2`)
}

func TestALinkOrASessionHasTheLimitOfItsAccount(t *testing.T) {
	t.Parallel()
	b := bt.New(t, fewForms)
	b.Add(piet, bt.Zone)
	link := b.Mail(piet).Link()
	for range 4 {
		b.Browser().Post(link, "password", "too short").Want(422)
	}
	b.Browser().Post(link, "password", "too short").Want(429, "your account")

	browser := b.SignedIn(b.Member("anna@partner.example"))
	for range 3 { // the activation was the first
		browser.NewToken()
	}
	browser.Post("/account/tokens", "name", "one more").Want(429, "your account")
}

func TestFormsThatSendMailStayCountedThoughTheySucceed(t *testing.T) {
	t.Parallel()
	b := bt.New(t, fewForms)
	owner := b.Browser().WithBasic(b.Member(piet), bt.Password)
	for i := range 2 {
		b.Browser().Post("/user/forgot-password", "username", piet).Want(200)
		owner.PostJSON("/api/v1/tokens", map[string]string{"name": fmt.Sprint("script ", i)}).Want(201)
	}
	b.Browser().Post("/user/forgot-password", "username", piet).Want(429)
}
