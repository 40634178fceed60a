package site_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

func signIn(c *testkit.Chromium, b *bt.Broker, name, password string) {
	c.Open(b.WebURL + "/login")
	c.Type("[autocomplete=username]", name)
	c.Type("[autocomplete=current-password]", password)
	c.Press("Sign in")
}

func choosePassword(c *testkit.Chromium, password, button string) {
	c.Type("#password", password)
	c.Type("#password_again", password)
	c.Press(button)
}

func enrol(t *testing.T, c *testkit.Chromium, b *bt.Broker) string {
	key := c.Text("#totp-key")
	c.Type("[autocomplete=one-time-code]", testkit.Code(t, key, b.Now()))
	c.Press("Turn on")
	return key
}

func TestAUsersWayThroughTheSiteInChromium(t *testing.T) {
	b := bt.New(t, func(c *config.Config) {
		c.ProfileFields = []config.ProfileField{{Name: "name", Label: "Full name", Required: true},
			{Name: "organisation", Label: "Organisation"}}
	})
	terms := agreement.Agreement{Title: "Terms of use",
		Body: "Use the data for the project that you were invited to.\n\nKeep your password to yourself."}
	b.Publish(&terms)
	b.Add(piet, bt.Other)
	c := testkit.StartChromium(t)

	link := invited(b, piet)
	c.Open(link)
	c.Inspect("activate")
	c.Type("#profile_name", "Piet <b>Guest</b>")
	c.Tick("[name=accept]")
	choosePassword(c, "password1234", "Activate account")
	assert.Contains(t, c.Text("[role=alert]"), "easy to guess")
	c.Inspect("activate-refused")
	choosePassword(c, bt.Password+";", "Activate account") // the other fields were kept
	c.Inspect("activated-with-caution")
	c.Open(link)
	c.Inspect("bad-link")

	c.Press("Get a new link")
	c.Inspect("forgot")
	c.Type("#username", piet)
	c.Press("Send the link")
	c.Open(b.Mail(piet).Link())
	c.Inspect("reset")
	choosePassword(c, another, "Set password")

	signIn(c, b, piet, "wrong")
	c.Inspect("sign-in")
	signIn(c, b, piet, another)
	assert.Contains(t, c.Text(".lead"), "Piet <b>Guest</b>")
	c.Press("Change password")
	c.Inspect("change-password")
	c.Type("#current_password", another)
	choosePassword(c, bt.Password, "Change password")
	c.Press("Back to your account")
	c.Press("Turn on")
	c.Inspect("totp")
	key := enrol(t, c, b)
	c.Inspect("recovery-codes")
	c.Press("Sign out")

	signIn(c, b, piet, bt.Password)
	c.Inspect("code")
	c.Type("[autocomplete=one-time-code]", "000000")
	c.Press("Continue")
	c.Type("[autocomplete=one-time-code]", b.NextCode(key))
	c.Press("Continue")
	c.Press("Manage tokens")
	c.Inspect("tokens")
	c.Type("#name", "Nightly backup")
	c.Press("Create token")
	token := c.Text("#new-token")
	assert.True(t, b.Admits(piet, token))
	c.Inspect("token-made")
	c.Tick(".confirm summary")
	c.Press("Revoke this token")
	assert.False(t, b.Admits(piet, token))

	terms.Binding, terms.Body = true, terms.Body+" Tell us if it leaks."
	b.Publish(&terms)
	b.SignedIn(piet, key)
	c.Press("Account")
	c.Inspect("account")
	c.Press("accept the terms")
	c.Inspect("terms")
	c.Tick("[name=accept]")
	c.Press("Continue")
	assert.True(t, b.Admits(piet, bt.Password+b.NextCode(key)))
	for _, page := range []string{"history", "profile", "totp"} {
		c.Open(b.WebURL + "/account/" + page)
		c.Inspect("account-" + page)
	}
	c.Tick(".confirm summary")
	c.Inspect("totp-confirm")
	c.Press("Turn off codes")
	assert.True(t, b.Admits(piet, bt.Password))
}

func TestAnAdministratorsWayThroughTheSiteInChromium(t *testing.T) {
	certs := testkit.Certificates(t)
	staff := bt.LDAP(t, certs, testkit.StartSlapd(t, certs, "unlimited", "ada", "bob").URL)
	staff.Sync = config.Sync{UsernameAttribute: "mail", Zones: []string{bt.Other}}
	b := bt.New(t, bt.With(staff))
	b.Admits(b.Member(piet, bt.Zone, bt.Other), bt.Password)
	b.Admits(piet, "wrong")
	b.Do("grant-admin", b.Member("admin@partner.example"), bt.Input{})
	c := testkit.StartChromium(t)
	signIn(c, b, "admin@partner.example", bt.Password)
	c.Press("Administration")
	assert.Contains(t, c.Text("main"), "need two-step verification")
	c.Open(b.WebURL + "/account/totp")
	enrol(t, c, b)

	c.Press("Administration")
	c.Press("Invite someone")
	c.Inspect("admin-invite")
	c.Type("#user", "new+one@partner.example")
	c.Press("Invite")
	assert.Contains(t, c.Text("[role=alert]"), "cannot hold")
	c.Type("#user", "new@partner.example")
	c.Press("Invite")
	assert.Contains(t, c.Text("main"), "has not been accepted")

	c.Press("Invite a list")
	c.Type("#list", "Anna Guest <anna@partner.example>\nolga@partner.example")
	c.Press("Check only")
	assert.Empty(t, b.Mails("anna@partner.example"))
	c.Inspect("admin-import")
	c.Press("Invite everyone")
	assert.Len(t, b.Mails("anna@partner.example"), 1)

	c.Press("Directory")
	c.Press("Dry run of staff")
	c.Press("Synchronise staff now")
	assert.Contains(t, c.Text("main"), "Added: 2")
	c.Inspect("admin-sync")

	c.Press("People")
	c.Inspect("admin-users")
	c.Type("[name=q]", "PIET")
	c.Press("Search")
	assert.NotContains(t, c.Text("table"), "anna")
	c.Press(piet)
	c.Press("Suspend") // the first zone's
	c.Type("#reason", "Left the project")
	c.Press("Suspend")
	c.Inspect("admin-user")
	b.AuthCheck(bt.Other, piet, bt.Password).Want(401, "suspended")
	assert.True(t, b.Admits(piet, bt.Password))
	c.Press("All history of this account")
	assert.Contains(t, c.Text("table"), "Suspended: Left the project")
	c.Inspect("admin-history")

	c.Press("Terms")
	c.Type("#title", "Terms of use")
	c.Type("#body", "Be careful.")
	c.Press("Publish")
	c.Inspect("admin-terms")
	b.AuthCheck(bt.Zone, piet, bt.Password).Want(401, "/account/terms")

	c.Open(b.WebURL + "/admin/users/" + piet)
	c.Press("Delete and erase")
	c.Inspect("admin-delete")
	c.Press("Delete and erase")
	assert.NotContains(t, c.Text("main"), piet)

	c.Press("Terms")
	c.Type("#title", "Terms of use")
	c.Type("#body", "Be more careful.")
	b.Advance(10 * time.Minute)
	c.Press("Publish")
	assert.Contains(t, c.Text("[role=alert]"), "recent sign-in")
	c.Inspect("admin-terms-stale")
}

func TestEveryMailInChromium(t *testing.T) {
	b := bt.New(t)
	templates, err := filepath.Glob(filepath.Join(testkit.Root(t), "web/mail/*.txt"))
	require.NoError(t, err)
	require.Greater(t, len(templates), 5)
	c := testkit.StartChromium(t)
	for _, template := range templates {
		name := strings.TrimSuffix(filepath.Base(template), ".txt")
		if name == "footer" {
			continue
		}
		what := map[string]string{"account-changed": "Your password was changed.", "token-expiring": "Nightly backup"}[name]
		require.NoError(t, pgx.BeginFunc(t.Context(), b.DB, func(tx pgx.Tx) error {
			return b.Outbox.Queue(t.Context(), tx, 0, mail.Letter{
				To: piet, Template: name, User: piet, Zone: bt.Zone, Actor: bt.Inviter, What: what,
				Path: "/user/activate/" + strings.Repeat("0f", 32), Until: b.Now(),
			})
		}))
		page := filepath.Join(t.TempDir(), "mail.html")
		require.NoError(t, os.WriteFile(page, []byte(b.Mail(piet).HTML), 0o600))
		c.Open("file://" + page)
		c.Inspect("mail-" + name)
	}
}

func TestASiteSetsItsNameLogoAndTemplates(t *testing.T) {
	dir := t.TempDir()
	for path, text := range map[string]string{
		"mail/invitation.txt":  "\ufeffSubject: Welkom bij {{.Site}}\r\n\r\nKlik:\r\n\r\n{{.Link}}\r\n",
		"mail/invitation.html": `<p><a href="{{.Link}}">Welkom</a></p>`,
		"pages/forgot.html":    `{{define "title"}}Wachtwoord vergeten{{end}}{{define "content"}}{{end}}`,
		"static/custom.css":    ":root { --accent: teal }",
		".logo/logo.svg":       `<svg xmlns="http://www.w3.org/2000/svg"/>`,
	} {
		require.NoError(t, os.MkdirAll(filepath.Join(dir, filepath.Dir(path)), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(dir, path), []byte(text), 0o600))
	}
	b := bt.New(t, func(c *config.Config) {
		c.Site = config.Site{Name: "R&D <Data>", HelpContact: "https://help.example", TemplateDir: tomlfile.Path(dir),
			LogoFile: tomlfile.Path(dir + "/.logo/logo.svg")}
	})
	b.Add(piet, bt.Zone)
	invitation := b.Mail(piet)
	assert.Equal(t, "Welkom bij R&D <Data>", invitation.Subject)
	assert.Contains(t, invitation.HTML, ">Welkom</a>")
	assert.Contains(t, b.Mail(bt.Inviter).HTML, "R&amp;D &lt;Data&gt;")
	assert.NotContains(t, b.Browser().Get("/user/forgot-password").
		Want(200, "Wachtwoord", `href="https://help.example"`, "/static/logo").Body, "<Data>")
	b.Browser().Get("/static/site.css").Want(200, "teal")
	assert.Equal(t, "image/svg+xml", b.Browser().Get("/static/logo").Want(200).Header.Get("Content-Type"))

	for path, text := range map[string]string{"mail/invitaton.txt": "misnamed", "mail/activated.txt": "Subject: {{.Missing}}\n\nx",
		"pages/code.html": "{{if}}"} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, path), []byte(text), 0o600))
		_, err := service.Open(t.Context(), b.Config, b.Log, b.Now)
		assert.ErrorContains(t, err, filepath.Base(path))
		require.NoError(t, os.Remove(filepath.Join(dir, path)))
	}
}
