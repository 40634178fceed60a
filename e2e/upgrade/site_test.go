package upgrade_test

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/oauth2-proxy/mockoidc"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/localca"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// settings take the place of the demo's mail folder. Nothing in them runs out during a test.
const settings = `host = %[1]q
port = %[2]s
tls = "none"

[password]
argon2_memory_mib = 8
[lifetimes]
reset_link = "1h"
proof = "1h"
session_idle = "1h"
[limits]
forms_per_minute = 1000000
reset_mails_per_hour = 1
[[profile_fields]]
name = "organisation"
label = "Organisation"

[[authorities]]
name = "staff"
driver = "ldap"
domains = ["uni.example"]
ldap.ca_file = %[3]q
ldap.urls = [%[4]q]
ldap.base_dn = %[5]q
ldap.bind_dn = %[6]q
ldap.bind_password_file = %[7]q
ldap.user_filter = "(uid={local})"
ldap.group_filter = "(employeeType=staff)"
sync = {username_attribute = "mail", zones = ["tempZone"]}
[[authorities]]
name = "partner"
driver = "oidc"
domains = ["fed.example"]
oidc = {ca_file = %[3]q, issuer = %[8]q, client_id = %[9]q, client_secret_file = %[10]q}
[[authorities]]
name = "hospital"
driver = "radius"
domains = ["hospital.example"]
radius = {servers = [%[11]q], secret_file = %[12]q, strip_domain = true}
`

const otherZone = "otherZone"

// site is an installation with all that surrounds it. Its addresses stay the same through an upgrade.
type site struct {
	rig.Demo
	bin      string            // the folder of the broker that runs
	released string            // the folder of the release, which the iRODS servers keep
	schema   int               // of the release
	secrets  map[string]string // by zone
	smtp     *testkit.SMTP
	slapd    *testkit.Slapd
	provider *mockoidc.MockOIDC
}

// install has the released demo write its files, and then serves from them with a mail server and authorities.
func install(t *testing.T, released string, schema int) *site {
	s := &site{bin: released, released: released, schema: schema, smtp: &testkit.SMTP{Address: testkit.FreeAddress(t)}}
	s.T, s.Dir = t, filepath.Dir(rig.SocketPath(t))
	demo := testkit.Start(t, released+"/rodsgate", "demo", "--dir", s.Dir, "--web", testkit.Host.String()+":0", "--api",
		testkit.Host.String()+":0")
	demo.Await(t, "the released demo is ready", func() bool {
		text, err := os.ReadFile(s.Dir + "/demo.json")
		return err == nil && json.Unmarshal(text, &s.Demo) == nil
	})
	s.secrets = map[string]string{rig.Zone: s.Secret(rig.Zone), otherZone: s.Secret(otherZone)}
	certs := localca.In(s.Dir)
	s.slapd, s.provider = testkit.StartSlapd(t, certs, "unlimited"), testkit.StartProvider(t, certs)
	host, port, _ := net.SplitHostPort(s.smtp.Address)
	more := fmt.Sprintf(settings, host, port, certs.CA,
		s.slapd.URL, testkit.People, testkit.Reader, testkit.Write(t, testkit.ReaderPassword),
		s.provider.Issuer(), s.provider.ClientID, testkit.Write(t, s.provider.ClientSecret),
		testkit.StartFreeRADIUS(t), testkit.Write(t, testkit.RADIUSSecret))
	s.Process = demo
	s.startMail()
	s.configure(fmt.Sprintf("public_url = %q", s.WebURL), fmt.Sprintf("public_url = %q", s.publicURL()))
	if s.has(withLinking) {
		more = strings.Replace(more, `driver = "oidc"`, `driver = "oidc"`+"\nlinkable = true", 1)
	}
	s.restartWith(fmt.Sprintf("dir = %q\n", s.MailDir), more)
	return s
}

// has tells whether the release has what came with a migration.
func (s *site) has(migration int) bool { return s.schema >= migration }

// publicURL has a host name, as passkeys need one. The broker listens on the test's
// own address all the same, where no other test can take its port during a restart.
func (s *site) publicURL() string {
	return strings.Replace(s.WebURL, testkit.Host.String(), "localhost", 1)
}

// Browser is a new visitor, who reaches the site by its name.
func (s *site) Browser() *testkit.Client {
	browser := testkit.NewClient(s.T, s.publicURL(), s.CAFile)
	browser.HTTP.Transport.(*http.Transport).DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, strings.Replace(address, "localhost", testkit.Host.String(), 1))
	}
	return browser
}

// SignedIn is a Browser in which someone without a second factor has signed in.
func (s *site) SignedIn(name string) *testkit.Client {
	s.T.Helper()
	browser := s.Browser()
	browser.SignIn(name, rig.Password).Want(200, "Your account")
	return browser
}

// in is the same site for a subtest.
func (s *site) in(t *testing.T) *site {
	own := *s
	own.T, own.secrets = t, maps.Clone(s.secrets)
	return &own
}

// startMail runs the mail server, with an empty mailbox.
func (s *site) startMail() {
	s.smtp = (&testkit.SMTP{Address: s.smtp.Address, Mailbox: testkit.Mailbox{T: s.T, Dir: s.T.TempDir()}}).Start(s.T)
}

func (s *site) serve() {
	s.Process = testkit.Start(s.T, filepath.Join(s.bin, "rodsgate"), "serve", "--config", s.ConfigFile)
	s.AwaitReady()
}

// configure replaces a text in the settings.
func (s *site) configure(text, replacement string) {
	before := testkit.Read(s.T, s.ConfigFile)
	require.Contains(s.T, before, text)
	s.ConfigFile = testkit.Write(s.T, strings.Replace(before, text, replacement, 1))
}

func (s *site) restartWith(text, replacement string) {
	require.Zero(s.T, s.Process.Stop(syscall.SIGTERM))
	s.configure(text, replacement)
	s.serve()
}

// cli runs a command that has to succeed, and returns its standard output.
func (s *site) cli(args ...string) string {
	s.T.Helper()
	var complaints strings.Builder
	cmd := exec.Command(filepath.Join(s.bin, "rodsgate"), append([]string{"--config", s.ConfigFile}, args...)...)
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	require.NoError(s.T, err, "%v: %s", args, &complaints)
	return strings.TrimSpace(string(output))
}

func (s *site) createZone(name string) { s.secrets[name] = s.cli("zone", "create", name) }

func (s *site) publish(zone, title string, flags ...string) {
	s.cli(append([]string{"terms", "publish", testkit.Write(s.T, "Be careful."), "--zone", zone, "--title", title}, flags...)...)
}

func (s *site) machine(secret string) *testkit.Client {
	return testkit.NewClient(s.T, s.APIURL, s.CAFile).With(api.SecretHeader, secret)
}

// What a login comes to, besides the reasons that a refusal may name.
const (
	accepted = api.Accepted
	wrong    = "wrong_credentials"
)

// login asks as a zone's helper does, and returns the outcome.
func (s *site) login(zone, name, answer string) string {
	s.T.Helper()
	reply := testkit.Decode[api.LoginReply](s.machine(s.secrets[zone]).
		PostJSON("/api/v1/login", api.LoginRequest{User: name, Zone: zone, Answer: &answer}).Want(200))
	return cmp.Or(reply.Reason, reply.Result)
}

func (s *site) expect(outcome, zone, name, answer string) {
	s.T.Helper()
	assert.Equal(s.T, outcome, s.login(zone, name, answer), "%s in %s", name, zone)
}

// still makes a check of what holds both before and after the upgrade.
func (s *site) still(holds func(s *site)) check {
	holds(s)
	return func(_ *testing.T, s *site) { holds(s) }
}

func (s *site) invite(name string, zones ...string) {
	s.T.Helper()
	for _, zone := range zones {
		reply := s.machine(s.secrets[zone]).PostJSON("/api/user/add", api.AddUser{Username: name, CreatorUser: "rods", CreatorZone: zone})
		require.Contains(s.T, []int{200, 201}, reply.Status, reply.Body)
	}
}

// mailbox holds what came since the mail server started, also if it was read before.
func (s *site) mailbox() *testkit.Mailbox { return &testkit.Mailbox{T: s.T, Dir: s.smtp.Dir} }

func (s *site) link(to, subject string) string {
	s.T.Helper()
	return s.mailbox().Await(to, subject).Link()
}

// submit sends a page's form with all its terms accepted.
func submit(browser *testkit.Client, page string, fields ...string) testkit.Reply {
	browser.T.Helper()
	for _, box := range regexp.MustCompile(`name="accept" value="([^"]+)"`).FindAllStringSubmatch(browser.Get(page).Want(200).Body, -1) {
		fields = append(fields, "accept", box[1])
	}
	return browser.Post(page, fields...)
}

func (s *site) activate(link string) {
	s.T.Helper()
	submit(s.Browser(), link, "password", rig.Password, "profile_organisation", "Partner Institute").Want(200)
}

// member makes an activated account in tempZone and any further zones, and returns its name.
func (s *site) member(who string, further ...string) string {
	s.T.Helper()
	name := who + "@partner.example"
	s.invite(name, rig.Zone)
	s.activate(s.link(name, "You are invited"))
	s.invite(name, further...)
	return name
}

// returning is a browser that kept its cookies.
func (s *site) returning(cookies http.CookieJar) *testkit.Client {
	browser := s.Browser()
	browser.HTTP.Jar = cookies
	return browser
}
