package site

import (
	"cmp"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// forgotTime is more than mailing a link takes, so the wait tells nothing.
const forgotTime = 150 * time.Millisecond

func (s *Site) forgotForm(c echo.Context) error {
	return s.again(c, nil, "forgot", data{"Name": httpserve.Param(c, "username")})
}

func (s *Site) forgot(c echo.Context) error {
	name := cmp.Or(strings.TrimSpace(field(c, "username")), httpserve.Param(c, "username"))
	if err := username.Check(name); err != nil && !username.IsAddress(name) {
		return s.again(c, err, "forgot", data{"Name": name})
	}
	if upstream := s.Authorities.For(name); upstream != nil {
		return s.elsewhere(c, upstream.Title(), upstream.ForgotPasswordURL, upstream.HelpContact)
	}
	if s.Authorities.Internal(name) {
		return s.elsewhere(c, "your own organisation", s.Config.InternalPasswordURL, "")
	}
	wait := time.After(forgotTime)
	if err := s.Credentials.Forgot(c.Request().Context(), name); err != nil {
		return err
	}
	<-wait
	return s.tell(c, http.StatusOK, message{
		Title: "Check your mail", Link: "/login", LinkText: "Back to sign-in",
		Text: "If that address has an account here, a link to choose a new password is on its way. " +
			"It may take a few minutes; look among your spam too.",
	})
}

func (s *Site) elsewhere(c echo.Context, keeper, page, help string) error {
	m := message{
		Title: "Your password is kept elsewhere", Link: page, LinkText: "Go to its password page",
		Text: "The password of this account is kept by " + keeper + ", and can be set only there.",
	}
	if help != "" {
		m.Text += " For help, contact " + help
	}
	return s.tell(c, http.StatusOK, m)
}

func linkOf(c echo.Context, purpose link.Purpose) credential.Link {
	return credential.Link{Purpose: purpose, Value: c.Param("hash"), Name: httpserve.Param(c, "username")}
}

func (s *Site) linkForm(purpose link.Purpose) echo.HandlerFunc {
	return func(c echo.Context) error { return s.linkPage(c, purpose, nil) }
}

func (s *Site) linkPage(c echo.Context, purpose link.Purpose, mistake error) error {
	ctx := c.Request().Context()
	a, err := s.Credentials.Follow(ctx, linkOf(c, purpose))
	if errors.Is(err, credential.ErrBadLink) {
		return s.tell(c, http.StatusForbidden, message{
			Title: "This link does not work any more", Link: "/user/forgot-password", LinkText: "Get a new link",
			Text: "It has been used, has expired, or was not copied whole. " +
				"If you have set a password already, you can sign in. Otherwise, ask for a new link.",
		})
	}
	if err != nil {
		return err
	}
	d := data{"Account": a, "Policy": s.Config.Password, "Activating": purpose == link.Activate}
	if purpose == link.Activate {
		terms, err := agreement.Owed(ctx, s.DB, a.ID, a.Zones())
		if err != nil {
			return err
		}
		d["Terms"] = terms
		d["Fields"] = s.profileFields(c, a)
		d["Authorities"] = s.Authorities.Linkable()
		d["Link"] = c.Param("hash")
		if err := s.offerFirstAccount(c, a, d); err != nil {
			return err
		}
	}
	return s.again(c, mistake, "set-password", d)
}

// newPassword needs no repetition, but one that is given must match.
func newPassword(c echo.Context) (string, error) {
	if c.Request().PostForm.Has("password_again") && field(c, "password_again") != field(c, "password") {
		return "", fault.New(fault.Invalid, "The two passwords differ.")
	}
	return field(c, "password"), nil
}

func (s *Site) redeem(purpose link.Purpose) echo.HandlerFunc {
	return func(c echo.Context) error {
		chosen, err := newPassword(c)
		if err != nil {
			return s.linkPage(c, purpose, err)
		}
		details := credential.Details{Profile: s.profileOf(c), Accepted: ticked(c)}
		a, err := s.Credentials.Redeem(c.Request().Context(), linkOf(c, purpose), chosen, details)
		if err != nil {
			return s.linkPage(c, purpose, err)
		}
		if purpose == link.Activate {
			return s.welcome(c, a, password.Cautions(chosen))
		}
		return s.tell(c, http.StatusOK, message{
			Title: "Your password is set", Cautions: password.Cautions(chosen), Link: "/login", LinkText: "Sign in",
			Text: "All your tokens were revoked, and you were signed out everywhere. If you use two-step verification, it is still on.",
		})
	}
}

// welcome follows an activation, which signs the person in unless more is owed.
func (s *Site) welcome(c echo.Context, a *account.Account, cautions []string) error {
	m := message{
		Title: "Your account is ready", Cautions: cautions, Link: connectPath, LinkText: "Connect to your data",
		Text: "Sign in to see how to reach your data.",
	}
	attempt := login.Attempt{Door: audit.Site, Client: s.client(c).String(), Name: a.Name, Activated: a}
	// The account is ready whatever comes of this, so after an outage the page still says so.
	result, _ := s.Logins.Step(c.Request().Context(), attempt)
	if result.Accepted() {
		if err := s.startSession(c, result.Account); err != nil {
			return err
		}
		if membership.JoinedByLink(a) && len(cautions) == 0 {
			return seeOther(c, connectPath+"?done=ready")
		}
		m.Text = "You are signed in as " + a.Name + ". The next page has the settings and the few steps to reach your data."
	}
	if len(a.Manages) > 0 && !a.Enrolled {
		m.Text = "Your user name is " + a.Name + ". Those who manage a project need two-step verification. " +
			"Once that is on, open Projects at the top of the page."
		m.Link, m.LinkText = "/account/totp", "Turn on two-step verification"
	}
	if a.Oversees() && len(a.Memberships) == 0 && !a.Enrolled {
		m.Text = "Your user name is " + a.Name + ". Administrators need two-step verification. " +
			"Once that is on, open Administration at the top of the page."
		m.Link, m.LinkText = "/account/totp", "Turn on two-step verification"
	}
	return s.tell(c, http.StatusOK, m)
}

func (s *Site) passwordForm(v *visit) error { return s.passwordPage(v, nil) }

func (s *Site) passwordPage(v *visit, mistake error) error {
	if upstream := s.Authorities.Named(v.account.Authority); upstream != nil {
		return s.elsewhere(v, upstream.Title(), upstream.ChangePasswordURL, upstream.HelpContact)
	}
	return s.again(v, mistake, "change-password", data{"Policy": s.Config.Password, "Due": s.Logins.PasswordIsDue(v.account)})
}

func (s *Site) changePassword(v *visit) error {
	chosen, err := newPassword(v)
	if err != nil || v.account.Authority != account.Local {
		return s.passwordPage(v, err)
	}
	present := field(v, "current_password")
	if v.account.PasswordHash != "" {
		attempt := login.Attempt{Door: audit.Site, Client: s.client(v).String(), Name: v.account.Name, Answer: &present}
		result, err := s.Logins.Confirm(v.ctx, attempt)
		if err != nil {
			return s.passwordPage(v, err)
		}
		if !result.Accepted() {
			return s.passwordPage(v, fault.New(fault.Invalid, "Your present password is not right, or there were too many wrong tries."))
		}
	}
	if err := s.Credentials.ChangePassword(v.ctx, v.owner(), present, chosen); err != nil {
		return s.passwordPage(v, err)
	}
	return s.tell(v, http.StatusOK, message{
		Title: "Your password is changed", Cautions: password.Cautions(chosen), Link: "/account", LinkText: "Back to your account",
		Text: "Your other browsers were signed out. " +
			"Your tokens and running iRODS logins still work; you can end those from your account page.",
	})
}
