package site

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// home answers 200, as load balancers that were set up for Yoda's service expect.
func (s *Site) home(c echo.Context) error {
	v, err := s.visitor(c)
	if err != nil {
		return err
	}
	if v != nil {
		return seeOther(c, "/account")
	}
	return s.signInPage(c, http.StatusOK, "", "", "")
}

func (s *Site) signInForm(c echo.Context) error {
	v, err := s.visitor(c)
	if err != nil {
		return err
	}
	name := ""
	if v != nil {
		name = v.account.Name
	}
	return s.signInPage(c, http.StatusOK, name, c.QueryParam("next"), "")
}

func (s *Site) signInPage(c echo.Context, status int, name, next, problem string) error {
	browsers := slices.DeleteFunc(slices.Clone(s.Authorities.All), func(a *authority.Authority) bool { return !a.InBrowser() || a.Disabled })
	return s.render(c, status, "sign-in", data{"Name": name, "Next": localPath(next), "Error": problem, "Authorities": browsers})
}

// signIn handles the password form, the code form, and the passkey form beside each.
func (s *Site) signIn(c echo.Context) error {
	a := s.attempt(c)
	if field(c, "credential") != "" {
		key, err := s.verifyPasskey(c, "sign-in "+a.State, a.Name)
		if key == nil {
			return cmp.Or(err, error(errWrongPasskey))
		}
		if a.Passkey = key; a.State == "" {
			a.Name = key.User
		}
	}
	return s.takeStep(c, a, field(c, "next"))
}

func (s *Site) attempt(c echo.Context) login.Attempt {
	a := login.Attempt{Door: audit.Site, Name: strings.TrimSpace(field(c, "username")), State: field(c, "state"), Answer: new(field(c, "password"))}
	if a.State != "" {
		a.Answer = new(field(c, "code"))
	}
	return a
}

func (s *Site) takeStep(c echo.Context, a login.Attempt, next string) error {
	ctx := c.Request().Context()
	a.Door, a.Client, a.CanAsk = audit.Site, s.client(c).String(), true
	result, err := s.Logins.Step(ctx, a)
	code := data{"Name": a.Name, "Next": localPath(next), "State": result.State, "WithCode": result.WithCode, "WithPasskey": result.WithPasskey}
	if result.Prompt == nil && a.State != "" { // the code form may be shown again, with an error
		if owner, _ := s.Logins.Awaiting(ctx, a); owner != nil {
			code["WithCode"], code["WithPasskey"] = owner.HasTOTP, owner.Passkeys > 0
		}
	}
	switch {
	case err != nil:
		return err
	case result.Prompt != nil:
		return s.render(c, http.StatusOK, "code", code)
	case result.Reason == login.WrongCode, result.Reason == login.CodeOwed:
		code["State"], code["Error"] = a.State, "That code is not right."
		return s.render(c, http.StatusUnauthorized, "code", code)
	case result.Reason == login.CodeSpent && a.State != "":
		code["State"], code["Error"] = a.State, "That code has been used. Wait for the next one."
		return s.render(c, http.StatusUnauthorized, "code", code)
	case result.Reason == login.WrongCredentials:
		result.Message = "The user name or password is not right. After many wrong tries, signing in pauses for a while."
	case result.Reason == login.BrowserOnly:
		result.Message = "This account has no password here. Use the button of your organisation."
	}
	if !result.Accepted() {
		return s.signInPage(c, http.StatusUnauthorized, a.Name, next, sentence(result.Message))
	}
	if err := s.startSession(c, result.Account); err != nil {
		return err
	}
	return seeOther(c, localPath(next))
}

// startSession always sets a new cookie, which prevents session fixation.
func (s *Site) startSession(c echo.Context, a *account.Account) error {
	ctx := c.Request().Context()
	if err := s.Sessions.End(ctx, cookie(c, sessionCookie)); err != nil {
		return err
	}
	value, err := s.Sessions.Start(ctx, a, s.client(c).String(), browserName(c.Request().UserAgent()))
	if err == nil {
		setCookie(c, sessionCookie, value)
	}
	return err
}

func (s *Site) signOut(c echo.Context) error {
	if err := s.Sessions.End(c.Request().Context(), cookie(c, sessionCookie)); err != nil {
		return err
	}
	setCookie(c, sessionCookie, "")
	return seeOther(c, "/login?done=signed-out")
}

// browserName returns a rough name, such as "Firefox on Linux", for the list of sessions.
func browserName(agent string) string {
	first := func(fallback string, marksAndNames ...string) string {
		for pair := range slices.Chunk(marksAndNames, 2) {
			if strings.Contains(agent, pair[0]) {
				return pair[1]
			}
		}
		return fallback
	}
	return first("A browser", "Edg", "Edge", "Firefox", "Firefox", "Chrom", "Chrome", "Safari", "Safari") +
		first("", "Android", " on Android", "iPhone", " on iOS", "iPad", " on iOS", "Windows", " on Windows", "Mac OS", " on macOS", "Linux", " on Linux")
}
