package login

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/proof/handoff"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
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

// startHandoff puts the URL inside the prompt, for some clients show nothing else.
func (s *Service) startHandoff(ctx context.Context, c claim, choice string) *stop {
	id, err := handoff.Start(ctx, s.DB, handoff.Handoff{Name: c.Name, Zone: c.Zones[0].Name}, s.Now())
	text := fmt.Sprintf("Sign in with %s at\n  %s/go/%s\nCode shown there:", c.upstream.Title(), s.Config.Web.PublicURL, id)
	return cmp.Or(c.outage(err), c.ask(api.Prompt{Text: text}, ticket{Question: askBrowser, Handoff: id, Choice: choice}))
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

// Owns lets a handoff's page warn at once of a sign-in as the wrong person.
// The login asks again when the code comes back.
func (s *Service) Owns(ctx context.Context, name string, who authority.Identity) (bool, error) {
	c, err := s.claim(ctx, Attempt{Name: name})
	if err != nil || c.upstream == nil {
		return false, err
	}
	return s.owns(ctx, c, who)
}

// NameOf returns the user name of someone who comes back from an authority's
// pages without having typed one, or "" if that authority cannot speak for any.
func (s *Service) NameOf(ctx context.Context, from *authority.Authority, who authority.Identity) (string, error) {
	name := username.For(who.Email)
	linked, err := account.BySubject(ctx, s.DB, who.Subject)
	if linked != nil {
		name = linked.Name
	}
	if err != nil || s.Authorities.For(name) != from {
		return "", err
	}
	return name, nil
}
