package login

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/proof/handoff"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// methodPointer is where the client's store keeps the last choice.
const methodPointer = "/rodsgate_method"

// offerBrowser starts a login for a name whose authority has its own pages.
func (r *run) offerBrowser(ctx context.Context) (Result, error) {
	if !r.CanAsk || r.onSite() {
		return r.refuse(BrowserOnly)
	}
	if !slices.ContainsFunc(r.Zones, func(z zone.Zone) bool { return z.AllowTokens }) {
		return r.startHandoff(ctx)
	}
	return r.ask(stageMethod, api.Prompt{Text: "Log in with (browser/token):", DefaultPath: methodPointer})
}

func (r *run) chooseMethod(ctx context.Context, answer string) (Result, error) {
	switch choice := strings.ToLower(strings.TrimSpace(answer)); {
	case token.LooksLike(answer): // pam_password gives its one line to every prompt
		return r.judgeToken(ctx, answer)
	case strings.HasPrefix("browser", choice):
		r.Choice = "browser"
		return r.startHandoff(ctx)
	case strings.HasPrefix("token", choice):
		r.Choice = "token"
		return r.ask(stageToken, api.Prompt{Text: "Token:", Hidden: true})
	}
	return r.refuse(BrowserOnly)
}

// startHandoff puts the URL inside the prompt, for some clients show nothing else.
func (r *run) startHandoff(ctx context.Context) (result Result, err error) {
	if r.Handoff, err = handoff.Start(ctx, r.DB, handoff.Handoff{Name: r.Name, Zone: r.Zones[0].Name}, r.Now()); err != nil {
		return result, err
	}
	text := fmt.Sprintf("Sign in with %s at\n  %s/go/%s\nCode shown there:", r.upstream.Title(), r.Config.Web.PublicURL, r.Handoff)
	return r.ask(stageBrowser, api.Prompt{Text: text})
}

func (r *run) judgeHandoff(ctx context.Context, answer string) (Result, error) {
	who, err := handoff.Redeem(ctx, r.DB, r.Handoff, answer, r.Now())
	if err != nil || who == nil {
		return r.refusal(WrongBrowserCode), err
	}
	return r.vouched(ctx, who)
}

func (r *run) vouched(ctx context.Context, who *authority.Identity) (Result, error) {
	if r.upstream == nil || !r.upstream.InBrowser() {
		return r.refuse(OtherAuthority)
	}
	r.Identity = who
	if reason := r.screenAccount(); reason != "" {
		return r.refuse(reason)
	}
	return r.afterProof(ctx, nil)
}

// owns tells whether the person whom the authority vouched for may use this name.
func (r *run) owns(ctx context.Context, who authority.Identity) (bool, error) {
	if who.Subject == "" {
		return !r.upstream.InBrowser(), nil // the authority has checked the name itself
	}
	if r.account != nil && r.account.Subject != "" {
		return r.account.Subject == who.Subject, nil
	}
	// A first link. One person gets one account, or a second name would shed a suspension.
	if other, err := account.BySubject(ctx, r.DB, who.Subject); other != nil || err != nil {
		return other != nil && username.Key(other.Name) == username.Key(r.Name), err
	}
	if !r.upstream.InBrowser() {
		return true, nil
	}
	address := r.Name
	if r.account != nil && !username.IsAddress(address) {
		address = r.account.Email
	}
	return username.Key(who.Email) == username.Key(address) && username.InDomains(who.Email, r.upstream.Domains), nil
}

// Owns lets a handoff's page warn at once of a sign-in as the wrong person.
// The login asks again when the code comes back.
func (s *Service) Owns(ctx context.Context, name string, who authority.Identity) (bool, error) {
	r := s.begin(Attempt{Name: name})
	if err := r.load(ctx); err != nil || r.upstream == nil {
		return false, err
	}
	return r.owns(ctx, who)
}

// NameOf returns the user name of someone who comes back from an authority's
// pages without having typed one, or "" if that authority cannot speak for any.
func (s *Service) NameOf(ctx context.Context, from *authority.Authority, who authority.Identity) (string, error) {
	name := who.Email
	linked, err := account.BySubject(ctx, s.DB, who.Subject)
	if linked != nil {
		name = linked.Name
	}
	if err != nil || s.Authorities.For(name) != from {
		return "", err
	}
	return name, nil
}
