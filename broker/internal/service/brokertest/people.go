package brokertest

import (
	"net/http"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/revocation"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// What the people in tests have in common.
const (
	Password = "plum anchor violet thirty"
	Inviter  = "manager@uni.example"
)

// Add invites someone as a zone's rules would.
func (b *Broker) Add(name, zone string) testkit.Reply {
	return b.API(zone).PostJSON("/api/user/add", api.AddUser{Username: name, CreatorUser: Inviter, CreatorZone: zone})
}

// Delete takes someone out of a zone as its rules would.
func (b *Broker) Delete(name, zone string) testkit.Reply {
	return b.API(zone).PostJSON("/api/user/delete", api.DeleteUser{Username: name, UserZone: zone})
}

// Member makes an activated account in Zone, or in the zones given, with no mail unread.
func (b *Broker) Member(name string, zones ...string) string {
	b.T.Helper()
	if len(zones) == 0 {
		zones = []string{Zone}
	}
	for _, zone := range zones {
		require.Less(b.T, b.Add(name, zone).Status, 300)
	}
	browser := b.Browser()
	browser.Post(b.Mail(name).Link(), "password", Password).Want(200)
	browser.Post("/logout")
	b.Mails(name)
	b.Mails(Inviter)
	return name
}

// SignedIn is a browser in which someone has signed in, with a code if a key is given.
func (b *Broker) SignedIn(name string, key ...string) *testkit.Client {
	b.T.Helper()
	browser := b.Browser()
	var code []string
	if len(key) > 0 {
		code = []string{b.NextCode(key[0])}
	}
	require.Equal(b.T, "/account", browser.SignIn(name, Password, code...).Want(200).URL.Path)
	return browser
}

// Enrol turns on someone's second factor, and returns its key.
func (b *Broker) Enrol(name string) string {
	key, _ := b.SignedIn(name).Enrol(b.Now())
	return key
}

// NextCode moves the clock to the next period, and returns its code.
func (b *Broker) NextCode(key string) string {
	b.Advance(30 * time.Second)
	return testkit.Code(b.T, key, b.Now())
}

// ResetLink asks for one on the page "forgot your password".
func (b *Broker) ResetLink(name string) string {
	b.T.Helper()
	b.Browser().Post("/user/forgot-password", "username", name).Want(200)
	return b.Mail(name).Link()
}

// Reset goes through "forgot your password".
func (b *Broker) Reset(name, password string) testkit.Reply {
	b.T.Helper()
	require.NoError(b.T, b.Credentials.Forgot(b.T.Context(), name))
	return b.Browser().Post(b.Mail(name).Link(), "password", password)
}

// AuthCheck is a login as Yoda's PAM script makes it.
func (b *Broker) AuthCheck(zone, name, answer string) testkit.Reply {
	return b.API(zone).WithBasic(name, answer).Do(http.MethodPost, "/api/user/auth-check", nil)
}

// Admits tells whether auth-check lets someone into Zone. An outage fails the test.
func (b *Broker) Admits(name, answer string) bool {
	b.T.Helper()
	reply := b.AuthCheck(Zone, name, answer)
	require.Contains(b.T, []int{200, 401}, reply.Status, reply.Body)
	return reply.Status == 200
}

// Introspect asks about a token as a zone's web service would.
func (b *Broker) Introspect(zone, token string) testkit.Reply {
	return b.API("").WithBasic(zone, Secret(zone)).Post("/api/v1/introspect", "token", token)
}

// Step takes one step of a login, with the secret of its zone.
func (b *Broker) Step(step api.LoginRequest) api.LoginReply {
	b.T.Helper()
	return testkit.Decode[api.LoginReply](b.API(step.Zone).PostJSON("/api/v1/login", step).Want(200))
}

// Converse answers a conversation's prompts in turn, until it ends or the answers do.
func (b *Broker) Converse(zone, name string, answers ...string) api.LoginReply {
	b.T.Helper()
	step := api.LoginRequest{User: name, Zone: zone, Conversation: true, Store: true}
	reply := b.Step(step)
	for i := 0; i < len(answers) && reply.Result == api.Asked; i++ {
		step.State, step.Answer = reply.State, &answers[i]
		reply = b.Step(step)
	}
	return reply
}

// Do takes an administrator's action as the operator.
func (b *Broker) Do(action, name string, in Input) {
	b.T.Helper()
	require.NoError(b.T, b.Try(Operator, action, name, in))
}

// Try takes an action as any administrator, and returns its error.
func (b *Broker) Try(caller admin.Caller, action, name string, in Input) error {
	_, err := b.Act(caller, action, name, in)
	return err
}

// ServiceToken makes a token for a service account.
func (b *Broker) ServiceToken(caller admin.Caller, name string, in Input) string {
	b.T.Helper()
	done, err := b.Act(caller, "create-token", name, in)
	require.NoError(b.T, err)
	return done.Token.Value
}

// Policy changes a zone's policy.
func (b *Broker) Policy(name string, edit func(*zone.Zone)) {
	_, _, err := b.Admin.SetPolicy(b.T.Context(), Operator, name, edit)
	require.NoError(b.T, err)
}

// History is someone's history, the latest first.
func (b *Broker) History(name string) []audit.Event {
	events, _, err := b.Admin.History(b.T.Context(), Operator, admin.HistoryQuery{User: name, Limit: admin.MaxPage})
	require.NoError(b.T, err)
	return events
}

// LastReason is the true reason of the refusal that was stored last.
func (b *Broker) LastReason() string {
	reason, err := database.Value[string](b.T.Context(), b.DB,
		`SELECT reason FROM history WHERE action = 'refusal' ORDER BY id DESC LIMIT 1`)
	require.NoError(b.T, err)
	return reason
}

// Revoked lists a zone's whole feed as "name reason".
func (b *Broker) Revoked(zone string) (entries []string) {
	b.Advance(revocation.Settle)
	for _, r := range testkit.Decode[[]api.Revocation](b.API(zone).Get("/api/v1/zones/" + zone + "/revocations").Want(200)) {
		for _, name := range r.Names {
			entries = append(entries, name+" "+r.Reason)
		}
	}
	return entries
}

// Administrator makes an enrolled administrator of a zone, or of the site if
// that is empty. It returns their browser, and a client with their admin token.
func (b *Broker) Administrator(name, zone string) (browser, rest *testkit.Client) {
	b.T.Helper()
	b.Do("grant-admin", name, Input{Zone: zone})
	b.Browser().Post(b.Mail(name).Link(), "password", Password).Want(200)
	browser = b.SignedIn(name)
	browser.Enrol(b.Now())
	return browser, b.Browser().With("Authorization", "Bearer "+browser.NewToken("scope", "admin"))
}

// Publish publishes a version of terms.
func (b *Broker) Publish(g *agreement.Agreement) {
	b.T.Helper()
	_, err := b.Admin.PublishTerms(b.T.Context(), Operator, g)
	require.NoError(b.T, err)
}
