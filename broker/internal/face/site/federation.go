package site

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/proof/handoff"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

const callbackPath = "/login/callback"

// CallbackPath is where a provider sends browsers back to. A path of its own keeps
// another provider from collecting its codes, if it does not name itself (RFC 9700, 4.4).
func CallbackPath(a config.Authority) string {
	if a.OIDC.OwnCallback {
		return callbackPath + "/" + a.Name
	}
	return callbackPath
}

func (s *Site) browserAuthority(name string) (*authority.Authority, error) {
	if a := s.Authorities.Named(name); a.InBrowser() && !a.Disabled {
		return a, nil
	}
	return nil, fault.New(fault.NotFound, "Signing in through that organisation is not offered here.")
}

func (s *Site) toAuthority(c echo.Context) error {
	upstream, err := s.browserAuthority(c.Param("authority"))
	if err != nil {
		return err
	}
	v, err := s.visitor(c)
	if err != nil {
		return err
	}
	t := trip{
		Redirect:  authority.Redirect{State: rand.Text(), Nonce: rand.Text(), Verifier: rand.Text() + rand.Text()},
		Authority: upstream.Name, Next: localPath(fmt.Sprintf("%.300s", c.QueryParam("next"))), Expires: s.Now().Add(tripLifetime),
	}
	switch query := c.QueryParams(); {
	case query.Has("handoff"):
		t.Handoff = fmt.Sprintf("%.20s", query.Get("handoff"))
	case query.Has("trial"):
		t.Trial = true
		err = s.checkTrial(upstream.Name, query.Get("trial"))
	case !query.Has("activate") && !query.Has("link"):
		t.Again = v != nil // a signed-in user came to re-authenticate, so the provider must ask again
	case !upstream.Linkable || cameFromElsewhere(c):
		// Linking must start on our own pages. Otherwise a mailed link could tie the reader's
		// identity to the sender's account.
		err = fault.New(fault.Forbidden, "An account is linked only from your invitation or your account page.")
	case query.Has("activate"):
		t.Activate = query.Get("activate")
		_, err = s.Credentials.Follow(c.Request().Context(), credential.Link{Purpose: link.Activate, Value: t.Activate})
	case v == nil || !s.Sessions.Fresh(v.session) || s.Logins.PasswordIsDue(v.account):
		return seeOther(c, "/login")
	default:
		t.Session, t.Again = v.session.ID, true
	}
	if err != nil {
		return err
	}
	trips, err := s.trips(c)
	if err != nil {
		return err
	}
	target, err := upstream.Upstream.(authority.Browser).URL(c.Request().Context(), t.Redirect)
	if err != nil {
		return s.unreachable(c, t, upstream, err)
	}
	if err := s.keepTrips(c, append(trips, t)); err != nil {
		return err
	}
	return seeOther(c, target)
}

func (s *Site) fromAuthority(c echo.Context) error {
	t, err := s.takeTrip(c)
	if err != nil {
		return err
	}
	upstream, err := s.browserAuthority(t.Authority)
	if err != nil {
		return err
	}
	if c.Request().URL.Path != CallbackPath(upstream.Authority) {
		return s.declined(c, t, login.ProviderRefused, "", upstream.Name+": the answer came from another provider",
			"The answer did not come from "+upstream.Title()+". Please start again.")
	}
	if code := c.QueryParam("error"); code != "" {
		said := strings.TrimSuffix(fault.Line(code+": "+c.QueryParam("error_description")), ":")
		return s.declined(c, t, login.ProviderRefused, "", upstream.Name+": "+knownError(code),
			fmt.Sprintf("%s did not let you in, or you cancelled there. It said: “%s”", upstream.Title(), said))
	}
	who, err := upstream.Verify(c.Request().Context(),
		authority.Proof{Secret: c.QueryParam("code"), Nonce: t.Nonce, Verifier: t.Verifier, Again: t.Again, Issuer: c.QueryParam("iss")})
	objection, objected := errors.AsType[authority.Objection](err)
	switch {
	case err != nil && !objected:
		return s.unreachable(c, t, upstream, err)
	case who == nil:
		why := cmp.Or(string(objection), "its answer was not valid, or came too late. Please start again")
		return s.declined(c, t, login.ProviderRefused, "", upstream.Name+": "+why,
			upstream.Title()+" did not confirm who you are: "+why+".")
	case t.Trial:
		return s.showTrial(c, upstream, *who)
	case t.Handoff != "":
		return s.finishHandoff(c, t, upstream, *who)
	case t.Activate != "":
		return s.finishActivation(c, t, upstream, *who)
	case t.Session != 0:
		return s.finishLinking(c, t, upstream, *who)
	}
	name, err := s.Logins.NameOf(c.Request().Context(), upstream, *who)
	if err != nil {
		return err
	}
	if name == "" {
		return s.unknownIdentity(c, t, upstream, *who)
	}
	return s.takeStep(c, login.Attempt{Name: name, Vouched: who}, t.Next)
}

// unknownIdentity answers a sign-in that leads to no user name.
func (s *Site) unknownIdentity(c echo.Context, t trip, upstream *authority.Authority, who authority.Identity) error {
	if username.InDomains(who.Unverified, upstream.Domains) {
		return s.declined(c, t, login.UnverifiedAddress, username.For(who.Unverified), who.Unverified+" from "+upstream.Name,
			fmt.Sprintf("%s gave no verified e-mail address: it named %s, but did not say that it has checked that. Ask the help desk.",
				upstream.Title(), who.Unverified))
	}
	text := upstream.Title() + " gave no verified e-mail address of its own domains for you, so you cannot sign in here."
	if upstream.Linkable {
		text = "Your account at " + upstream.Title() + " is not linked to an account here. Follow the link in your invitation, " +
			"or sign in another way and link it on your account page."
	}
	return s.declined(c, t, login.NotLinked, "", upstream.Name, text)
}

// knownError maps unknown OAuth error codes to one text, so that made-up codes cannot
// each add a row to the history.
func knownError(code string) string {
	known := `access_denied invalid_request invalid_scope unauthorized_client unsupported_response_type server_error temporarily_unavailable
		interaction_required login_required account_selection_required consent_required`
	if slices.Contains(strings.Fields(known), code) {
		return code
	}
	return "another error"
}

// declined records and shows a refused sign-in, under the account that it was for if that is known.
func (s *Site) declined(c echo.Context, t trip, reason login.Reason, name, detail, text string) error {
	ctx := c.Request().Context()
	if h, _ := handoff.Find(ctx, s.DB, t.Handoff, s.Now()); h != nil { // on an error, the refusal is still recorded, without this name
		name = h.Name
	} else if a, _ := s.Credentials.Follow(ctx, credential.Link{Purpose: link.Activate, Value: t.Activate}); a != nil {
		name = a.Name
	}
	if !t.Trial {
		attempt := login.Attempt{Door: audit.Site, Client: s.client(c).String(), Name: name}
		if err := s.Logins.Decline(ctx, attempt, reason, detail); err != nil {
			return err
		}
	}
	return s.turnBack(c, t, http.StatusForbidden, text)
}

// unreachable logs a provider's outage and tells the user. Only a trial shows the cause.
func (s *Site) unreachable(c echo.Context, t trip, upstream *authority.Authority, err error) error {
	s.Log.Error("a provider failed", "authority", upstream.Name, "error", err)
	text := "Signing in with " + upstream.Title() + " does not work at the moment. Try again later, or tell the help desk."
	if t.Trial {
		text = fault.Line(err.Error())
	}
	return s.turnBack(c, t, http.StatusServiceUnavailable, text)
}

// cameFromElsewhere tells whether the browser says that no page of ours started the request. Old browsers say nothing.
func cameFromElsewhere(c echo.Context) bool {
	site := c.Request().Header.Get("Sec-Fetch-Site")
	return site != "" && site != "same-origin"
}
