// Package site serves the web pages for users. They need no
// JavaScript, except for passkeys.
package site

import (
	"net/http"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/proof/passkey"
	"github.com/rodsgate/rodsgate/broker/internal/proof/session"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// Site holds what the pages depend on.
type Site struct {
	httpserve.Base
	Config      config.Config
	Pages       *Pages
	DB          *pgxpool.Pool
	Keys        *keyring.Keyring
	Changes     *change.Runner
	Logins      *login.Service
	Credentials *credential.Service
	Sessions    session.Store
	Forms       *throttle.Requests
	Passkeys    *passkey.Store
	Authorities *authority.Set
	Parts       []Part
	Now         func() time.Time
}

// Routes returns the listener's handler.
func (s *Site) Routes() (*echo.Echo, error) {
	e := s.Router(func(c echo.Context, status int, message string) error {
		if strings.HasPrefix(c.Request().URL.Path, "/api/") {
			return httpserve.Problem(c, status, message)
		}
		return s.failure(c, status, message)
	})
	guard, err := s.guard()
	if err != nil {
		return nil, err
	}
	e.Use(guard)
	// form registers a page and the handler of its form.
	form := func(path string, show, submit echo.HandlerFunc) {
		if show != nil {
			e.Match([]string{http.MethodGet, http.MethodHead}, path, show)
		}
		if submit != nil {
			e.POST(path, submit, s.limit, readForm, s.once)
		}
	}
	form("/static/site.css", s.styleSheet, nil)
	form("/static/site.js", s.script, nil)
	form("/static/logo", s.logo, nil)
	form("/", s.home, nil)
	form("/login", s.signInForm, s.signIn)
	form("/login/challenge", nil, s.passkeyChallenge)
	form("/go/:id", nil, s.handoffPasskey)
	form("/logout", nil, s.signOut)
	e.GET("/login/with/:authority", s.toAuthority, s.limit)
	e.GET(callbackPath, s.fromAuthority, s.limit)
	e.GET(callbackPath+"/:authority", s.fromAuthority, s.limit)
	e.GET("/go/:id", s.handoff, s.limit)

	for _, prefix := range []string{"/user", "/user/:username"} {
		form(prefix+"/forgot-password", s.forgotForm, s.forgot)
		for _, purpose := range []link.Purpose{link.Activate, link.Reset} {
			form(prefix+"/"+string(purpose)+"/:hash", s.linkForm(purpose), s.redeem(purpose))
		}
	}

	form("/account", s.signedIn(s.account), nil)
	form(connectPath, s.signedIn(s.connect), nil)
	form(connectPath+"/:zone/irods_environment.json", s.signedIn(s.environment), nil)
	form(connectPath+"/:zone/ca.pem", s.signedIn(s.certificate), nil)
	form("/account/history", s.signedIn(s.history), nil)
	form("/account/sign-out-everywhere", nil, s.signedIn(s.signOutEverywhere))
	form("/account/sessions/:id/end", nil, s.signedIn(s.endSession))
	form("/account/unlink", nil, s.proven(s.unlink))
	form(absorbPath+":hash", s.proven(s.absorbForm), s.proven(s.absorb))
	form(project.JoinPath+":link", s.joinForm, s.askToJoin)
	form(project.JoinPath+":link/confirm/:proof", s.joinConfirmForm, s.joinAsNew)
	form(project.JoinPath+":link/signed-in", nil, s.signedIn(s.joinAsOwner))
	form(membership.SponsorPath+":pass", s.sponsorForm, s.decideAsSponsor)
	form(renewPath, s.signedIn(s.renewForm), s.signedIn(s.askRenewal))
	form("/account/leave", nil, s.signedIn(s.leaveProject))
	form("/account/join", nil, s.signedIn(s.join))
	form("/account/profile", s.signedIn(s.profileForm), s.signedIn(s.saveProfile))
	form("/account/terms", s.signedIn(s.termsForm), s.signedIn(s.acceptTerms))
	form(passwordPath, s.proven(s.passwordForm), s.proven(s.changePassword))
	form(credential.AddressPath, s.proven(s.addressForm), s.proven(s.askAddress))
	form(credential.AddressPath+"/:hash", s.proven(s.confirmAddressForm), s.proven(s.confirmAddress))
	form("/account/totp", s.proven(s.totpForm), s.proven(s.enrol))
	form("/account/totp/recovery-codes", nil, s.proven(s.renewRecoveryCodes))
	form("/account/totp/off", nil, s.proven(s.unenrol))
	form(passkeysPath, s.proven(s.passkeys), s.proven(s.addPasskey))
	form(passkeysPath+"/challenge", nil, s.proven(s.offerPasskey))
	form(passkeysPath+"/:id/remove", nil, s.proven(s.removePasskey))
	form("/account/tokens", s.signedIn(s.tokens), s.proven(s.createToken))
	form("/account/tokens/:id/revoke", nil, s.proven(s.revokeToken))

	for _, part := range s.Parts {
		part.Mount(Mounts{Echo: e, Limit: s.limit, site: s})
	}
	return e, nil
}
