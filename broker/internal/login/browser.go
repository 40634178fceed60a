package login

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/proof/handoff"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// methodPointer is where the client's store keeps the last choice.
const methodPointer = "/rodsgate_method"

// offerBrowser leads a name whose authority has its own pages to the browser,
// or to a token. It proves nothing, so it always stops.
func (s *Service) offerBrowser(ctx context.Context, c claim) *stop {
	choice := strings.ToLower(strings.TrimSpace(c.answer))
	switch {
	case !c.CanAsk || c.onSite() || !c.upstream.InBrowser():
		return c.refuse(BrowserOnly)
	case !slices.ContainsFunc(c.Zones, func(z zone.Zone) bool { return z.AllowTokens }):
		return s.startHandoff(ctx, c, "")
	case c.asked.Question != askMethod:
		return c.ask(api.Prompt{Text: "Log in with (browser/token):", DefaultPath: methodPointer}, ticket{Question: askMethod})
	case strings.HasPrefix("browser", choice):
		return s.startHandoff(ctx, c, "browser")
	case strings.HasPrefix("token", choice):
		return c.ask(api.Prompt{Text: "Token:", Hidden: true}, ticket{Question: askToken, Choice: "token"})
	}
	return c.refuse(BrowserOnly)
}

// opening tells whether this is the start of a conversation, which brings nothing yet.
func (a Attempt) opening() bool {
	if !a.CanAsk || a.SecondFactorOnly {
		return false
	}
	return a.State == "" && a.Answer == nil && !a.hasBrowserProof()
}

// hasBrowserProof tells whether the door has just seen a provider's word or a passkey.
func (a Attempt) hasBrowserProof() bool { return a.Vouched != nil || a.Passkey != nil }

func (a Attempt) savesSignIns() bool {
	return a.HasStore && len(a.Zones) == 1 && a.Zones[0].BrowserDays > 0
}

func (a Attempt) savedPointer() string { return "/rodsgate_sign_in_" + a.Zones[0].Name }

func (c complete) usedBrowser() bool {
	if c.by == byAuthority {
		return c.upstream == nil || c.upstream.InBrowser()
	}
	return c.by == byPasskey
}

// offersBrowser tells whether an empty password leads to the browser. That is the same for every name.
func (s *Service) offersBrowser(ctx context.Context, a Attempt) (bool, error) {
	inTerminal := a.CanAsk && !a.onSite()
	if !inTerminal {
		return false, nil
	}
	if len(s.Authorities.Linkable()) > 0 {
		return true, nil
	}
	return s.Passkeys.InUse(ctx)
}

// passwordPrompt ends in "Password:" whatever it offers, for scripts wait for that.
func (s *Service) passwordPrompt(ctx context.Context, a Attempt) (api.Prompt, error) {
	prompt := api.Prompt{Text: "Password:", Hidden: true, Password: true}
	offers, err := s.offersBrowser(ctx, a)
	if offers {
		prompt.Text = "To sign in with your browser instead, just press Enter.\n" + prompt.Text
	}
	return prompt, err
}

// firstPrompt follows when the client's store had no saved sign-in.
func (s *Service) firstPrompt(ctx context.Context, c claim) *stop {
	if c.upstream.InBrowser() {
		return s.offerBrowser(ctx, c)
	}
	prompt, err := s.passwordPrompt(ctx, c.Attempt)
	if err != nil {
		return c.outage(err)
	}
	return c.ask(prompt, ticket{})
}

func (s *Service) withoutPassword(ctx context.Context, c claim) *stop {
	offers, err := s.offersBrowser(ctx, c.Attempt)
	if err != nil {
		return c.outage(err)
	}
	if !offers {
		return c.refuse(NoPassword)
	}
	return s.startHandoff(ctx, c, "")
}

func (s *Service) startHandoff(ctx context.Context, c claim, choice string) *stop {
	lead := "Sign in at"
	if c.upstream.InBrowser() {
		lead = "Sign in with " + c.upstream.Title() + " at"
	}
	id, err := handoff.Start(ctx, s.DB, handoff.Handoff{Name: c.Name, Zone: c.Zones[0].Name}, s.Now())
	if err != nil {
		return c.outage(err)
	}
	return c.ask(s.handoffPrompt(lead, id), ticket{Question: askBrowser, Handoff: id, Choice: choice})
}

// handoffPrompt puts the URL inside the prompt, for some clients show nothing
// else. Others open a browser on the very words of the message before it.
func (s *Service) handoffPrompt(lead, id string) api.Prompt {
	address := s.Config.Web.PublicURL + "/go/" + id
	return api.Prompt{Info: "Please authenticate at " + address, Text: lead + "\n  " + address + "\nCode shown there:"}
}

// fromBrowser returns what a browser has proved: this one, or one whose code a terminal brings.
func (s *Service) fromBrowser(ctx context.Context, c claim) (handoff.Outcome, *stop) {
	if c.hasBrowserProof() {
		return handoff.Outcome{Identity: c.Vouched, Passkey: c.Passkey}, nil
	}
	came, err := handoff.Redeem(ctx, s.DB, c.asked.Handoff, c.answer, s.Now())
	switch {
	case err != nil:
		return handoff.Outcome{}, c.outage(err)
	case came != nil && (came.Identity != nil || came.Passkey != nil):
		return *came, nil
	case c.answer == "" && !c.upstream.InBrowser(): // pam_password gives its empty line to this prompt too
		return handoff.Outcome{}, c.refuse(NoPassword)
	}
	return handoff.Outcome{}, c.refuse(WrongBrowserCode)
}

// toSave is what the client's store is to keep of a login.
func (c complete) toSave() map[string]string {
	save := map[string]string{}
	maps.Copy(save, c.save)
	if c.HasStore && c.asked.Choice != "" {
		save[methodPointer] = c.asked.Choice
	}
	return save
}
