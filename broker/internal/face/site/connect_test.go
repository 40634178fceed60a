package site_test

import (
	"encoding/pem"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const environment = "/account/connect/tempZone/irods_environment.json"

func locate(b *bt.Broker) {
	b.Policy(bt.Zone, func(z *zone.Zone) {
		z.Host, z.Port, z.WebDAVURL, z.CA = "irods.uni.example", 2247, "https://dav.uni.example", testkit.Read(b.T, b.Certs.CA)
	})
}

func TestActivationSignsInAndLeadsToAReadyFile(t *testing.T) {
	b := bt.New(t)
	locate(b)
	browser := b.Browser()
	page := browser.Post(invited(b, "Piet@partner.example"), "password", bt.Password).Want(200)
	browser.Get(page.Find(`class="button" href="([^"]+)"`)).
		Want(200, "Piet@partner.example", "iinit", "iBridges", "https://dav.uni.example", "BEGIN CERTIFICATE")
	assert.Equal(t, b.WebURL+"/account/connect", b.Mail(piet).Link())

	file := func(query string) map[string]any {
		return testkit.Decode[map[string]any](browser.Get(environment + query).Want(200))
	}
	assert.Subset(t, file(""), map[string]any{
		"irods_host": "irods.uni.example", "irods_port": 2247.0, "irods_user_name": "Piet@partner.example", "irods_zone_name": bt.Zone,
		"irods_authentication_scheme": "pam_password", "irods_client_server_policy": "CS_NEG_REQUIRE",
	})
	assert.Equal(t, testkit.Read(t, b.Certs.CA), browser.Get("/account/connect/tempZone/ca.pem").Body)
	browser.Enrol(b.Now())
	assert.Equal(t, "pam_interactive", file("")["irods_authentication_scheme"])
	assert.Equal(t, "pam_password", file("?scheme=pam_password")["irods_authentication_scheme"])
	browser.Get("/account/connect").Want(200, `getpass("Token: ")`)
	b.Policy(bt.Zone, func(z *zone.Zone) { z.Interactive, z.ReconnectSeconds = false, 8*3600 })
	assert.Equal(t, "pam_password", file("")["irods_authentication_scheme"])
	browser.Get("/account/connect").Want(200, `getpass("Password and code: ")`, "for 8 hours")

	b.SignedIn(b.Member("other@partner.example", bt.Other)).Get(environment).Want(404)
}

func TestEveryClientOnTheConnectPageAsksForTheZonesLoginHours(t *testing.T) {
	b := bt.New(t)
	locate(b)
	browser := b.SignedIn(b.Member(piet))
	browser.Get("/account/connect").Want(200, ">iinit --ttl 12\n", `"a_ttl", "12"`, "ttl='12'", "A login lasts 12 hours.")

	b.Policy(bt.Zone, func(z *zone.Zone) { z.LoginHours = 72 })
	browser.Get("/account/connect").Want(200, ">iinit --ttl 72\n", `"a_ttl", "72"`, "ttl='72'", "A login lasts 3 days.")

	b.Policy(bt.Zone, func(z *zone.Zone) { z.LoginHours = 0 })
	page := browser.Get("/account/connect").Want(200, ">iinit\n", ">ibridges init\n", "CAT_PASSWORD_EXPIRED")
	assert.NotRegexp(t, `--ttl|a_ttl|ttl=`, page.Body)
}

func TestAnAdministratorInNoZoneIsLedToTwoStepVerification(t *testing.T) {
	b := bt.New(t)
	b.Do("grant-admin", piet, bt.Input{Zone: bt.Zone})
	invitation, browser := b.Mail(piet), b.Browser()
	assert.NotContains(t, invitation.Text, "reach the data")
	page := browser.Post(invitation.Link(), "password", bt.Password).Want(200)
	assert.Equal(t, "/account/totp", page.Find(`class="button" href="([^"]+)"`))
	browser.Get("/account/connect").Want(200, "Turn on two-step verification")
}

func TestIBridgesIsToldWhomToTrustWhereTheZoneHasAPublicCA(t *testing.T) {
	b := bt.New(t)
	b.Policy(bt.Zone, func(z *zone.Zone) { z.Host = "irods.uni.example" })
	browser, home := b.SignedIn(b.Member(piet)), t.TempDir()
	file := home + "/.irods/irods_environment.json"
	require.NoError(t, os.Mkdir(home+"/.irods", 0o700))
	require.NoError(t, os.WriteFile(file, []byte(browser.Get(environment).Body), 0o600))
	require.NoError(t, os.WriteFile(home+"/certifi.py", []byte("def where(): return '/bundle.pem'\n"), 0o600))

	step := browser.Get("/account/connect").Find(`(?s)id="trust-tempZone">python (.*?)</pre>`)
	cmd := exec.Command("sh", "-c", `export HOME="$PWD"; python3 -S `+step)
	cmd.Dir = home
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, string(output))
	assert.Contains(t, testkit.Read(t, file), `"irods_ssl_ca_certificate_file": "/bundle.pem"`)
	assert.Contains(t, testkit.Read(t, file), `"irods_host": "irods.uni.example"`)
}

func TestNoLinkSignsInAtAResetOrPastAFactorOrASuspension(t *testing.T) {
	b := bt.New(t)
	signsIn := func(link string) bool {
		browser := b.Browser()
		browser.Post(link, "password", bt.Password).Want(200)
		return browser.Get("/account").URL.Path == "/account"
	}
	b.Do("send-reset", b.Member(piet), bt.Input{})
	assert.False(t, signsIn(b.Mail(piet).Link()))

	b.Enrol(piet)
	b.SQL(`UPDATE accounts SET authority = 'gone'`)
	b.Do("relink", piet, bt.Input{})
	assert.False(t, signsIn(b.Mail(piet).Link()))

	link := invited(b, "barred@partner.example")
	b.Do("suspend", "barred@partner.example", bt.Input{})
	assert.False(t, signsIn(link))
}

func TestAnInvitationIsPersonalAndItsWordsStayText(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator("lead@partner.example", bt.Zone)
	b.SQL(`UPDATE accounts SET display_name = 'Lab Lead'`)
	rest.PostJSON("/api/v1/admin/users/"+piet+"/actions/invite",
		bt.Input{Zone: bt.Zone, DisplayName: "Piet Guest",
			Message: "See <b>https://elsewhere.example</b>\r\n\r\nBcc: x@partner.example"}).Want(204)
	m := b.Mail(piet)
	assert.Regexp(t,
		`(?s)^Dear Piet Guest,.*Lab Lead \(lead@partner.example\) has invited.*“See <b>\S+ Bcc: x@partner.example”`, m.Text)
	assert.Contains(t, m.Link(), "/user/activate/")
	assert.NotContains(t, m.HTML, "<b>")
	assert.Equal(t, "<lead@partner.example>", m.Header.Get("Reply-To"))
	rest.PostJSON("/api/v1/admin/users/"+piet+"/actions/invite", bt.Input{Zone: bt.Zone, Inviter: "rector@uni.example"}).Want(400)

	for inviter, replyTo := range map[string]string{"": "<help@uni.example>", bt.Inviter: "<" + bt.Inviter + ">"} {
		name := fmt.Sprint("guest", len(inviter), "@partner.example")
		b.Do("invite", name, bt.Input{Zone: bt.Zone, Inviter: inviter})
		assert.Equal(t, replyTo, b.Mail(name).Header.Get("Reply-To"))
	}
}

func TestThePageThatTurnsTOTPOnWarnsWhereClientsWouldBeStranded(t *testing.T) {
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	for _, c := range []struct {
		tokens    bool
		reconnect int
	}{{true, 0}, {false, 60}, {false, 0}} {
		b.Policy(bt.Zone, func(z *zone.Zone) { z.AllowTokens, z.ReconnectSeconds = c.tokens, c.reconnect })
		assert.Equal(t, !c.tokens && c.reconnect == 0, strings.Contains(browser.Get("/account/totp").Body, "stop working in tempZone"))
	}
}

func TestAZonesAddressHoldsNothingThatAPastedCommandWouldRun(t *testing.T) {
	b := bt.New(t)
	for _, a := range []zone.Address{
		{Host: `x"; import os`, Port: 1}, {Host: "irods:1247", Port: 1}, {Port: 0}, {Port: 1, WebDAVURL: "http://dav.example"},
		{Port: 1, PortalURL: "javascript:x"},
	} {
		_, _, err := b.Admin.SetPolicy(t.Context(), bt.Operator, bt.Zone, func(z *zone.Zone) { z.Address = a })
		assert.Error(t, err, a)
	}
	ca := testkit.Read(t, b.Certs.CA)
	block, _ := pem.Decode([]byte(ca))
	for _, file := range []string{"\ufeff" + strings.ReplaceAll(ca, "\n", " \r\n"), `Subject: """` + "\n" + ca, string(block.Bytes)} {
		read, err := zone.ReadCA([]byte(file))
		require.NoError(t, err)
		assert.Equal(t, ca, read)
	}
	for cause, file := range map[string]string{"private key": ca + testkit.Read(t, b.Certs.Key), "no certificate": "x",
		"damaged": ca + ca[:200]} {
		_, err := zone.ReadCA([]byte(file))
		assert.ErrorContains(t, err, cause)
	}
}

func TestTheConnectPageInChromium(t *testing.T) {
	b := bt.New(t)
	locate(b)
	b.Do("invite", piet, bt.Input{Zone: bt.Zone, Groups: []string{"research-soil"}})
	c := testkit.StartChromium(t)
	c.Open(b.Mail(piet).Link())
	choosePassword(c, bt.Password, "Activate account")
	c.Press("Connect to your data")
	c.Inspect("connect")
	for i := range 4 {
		c.Tick(fmt.Sprintf("details:nth-of-type(%d) summary", i+1))
	}
	assert.Contains(t, c.Text("#python-tempZone"), `folder = "/tempZone/home/research-soil"`)
	c.Inspect("connect-open")
}
