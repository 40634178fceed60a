package site

import (
	"net/http"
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
	var browsers []*authority.Authority
	for _, a := range s.Authorities.All {
		if a.InBrowser() && !a.Disabled {
			browsers = append(browsers, a)
		}
	}
	return s.render(c, status, "sign-in", data{"Name": name, "Next": localPath(next), "Error": problem, "Authorities": browsers})
}

// signIn handles the password form, the code form, and the passkey form beside each.
func (s *Site) signIn(c echo.Context) error {
	a := s.attempt(c)
	if field(c, "credential") != "" {
		key, err := s.verifyPasskey(c, "sign-in "+a.State, a.Name)
		if err != nil {
			return err
		}
		if key == nil {
			return errWrongPasskey
		}
		a.Passkey = key
		if a.State == "" {
			a.Name = key.User
		}
	}
	return s.takeStep(c, a, field(c, "next"))
}

func (s *Site) attempt(c echo.Context) login.Attempt {
	a := login.Attempt{Door: audit.Site, Name: strings.TrimSpace(field(c, "username")), State: field(c, "state")}
	if a.State == "" {
		a.Answer = new(field(c, "password"))
	} else {
		a.Answer = new(field(c, "code"))
	}
	return a
}

func (s *Site) takeStep(c echo.Context, a login.Attempt, next string) error {
	a.Door = audit.Site
	a.Client = s.client(c).String()
	a.CanAsk = true
	a.Joining = s.leadsToJoin(c.Request().Context(), next)
	result, err := s.Logins.Step(c.Request().Context(), a)
	if err != nil {
		return err
	}
	if result.Prompt != nil {
		return s.render(c, http.StatusOK, "code", codeForm(a.Name, next, result))
	}
	if !result.Accepted() {
		return s.refuseSignIn(c, a, next, result)
	}
	if err := s.startSession(c, result.Account); err != nil {
		return err
	}
	return seeOther(c, localPath(next))
}

func codeForm(name, next string, asked login.Result) data {
	return data{"Name": name, "Next": localPath(next), "State": asked.State, "WithCode": asked.WithCode, "WithPasskey": asked.WithPasskey}
}

// refuseSignIn words a refusal for the site, on the form that the user can try again.
func (s *Site) refuseSignIn(c echo.Context, a login.Attempt, next string, refusal login.Result) error {
	problem := refusal.Message
	switch refusal.Reason {
	case login.WrongCode, login.CodeOwed:
		return s.askCodeAgain(c, a, next, "That code is not right.")
	case login.CodeSpent:
		if a.State != "" {
			return s.askCodeAgain(c, a, next, "That code has been used. Wait for the next one.")
		}
	case login.WrongCredentials:
		problem = "The user name or password is not right. After many wrong tries, signing in pauses for a while."
	case login.BrowserOnly:
		problem = "This account has no password here. Use the button of your organisation."
	}
	return s.signInPage(c, http.StatusUnauthorized, a.Name, next, sentence(problem))
}

func (s *Site) askCodeAgain(c echo.Context, a login.Attempt, next, problem string) error {
	asked := login.Result{State: a.State}
	if owner, _ := s.Logins.Awaiting(c.Request().Context(), a); owner != nil {
		asked.WithCode = owner.HasTOTP
		asked.WithPasskey = owner.Passkeys > 0
	}
	form := codeForm(a.Name, next, asked)
	form["Error"] = problem
	return s.render(c, http.StatusUnauthorized, "code", form)
}

// startSession always sets a new cookie, which prevents session fixation.
func (s *Site) startSession(c echo.Context, a *account.Account) error {
	ctx := c.Request().Context()
	if err := s.Sessions.End(ctx, cookie(c, sessionCookie)); err != nil {
		return err
	}
	value, err := s.Sessions.Start(ctx, a, s.client(c).String(), browserName(c.Request().UserAgent()))
	if err != nil {
		return err
	}
	setCookie(c, sessionCookie, value)
	return nil
}

func (s *Site) signOut(c echo.Context) error {
	if err := s.Sessions.End(c.Request().Context(), cookie(c, sessionCookie)); err != nil {
		return err
	}
	setCookie(c, sessionCookie, "")
	return seeOther(c, "/login?done=signed-out")
}

// agentMark is a word in a User-Agent header, and what it stands for. Browsers name each other, so order matters.
type agentMark struct{ word, name string }

var (
	browserMarks = []agentMark{{"Edg", "Edge"}, {"Firefox", "Firefox"}, {"Chrom", "Chrome"}, {"Safari", "Safari"}}
	systemMarks  = []agentMark{
		{"Android", "Android"}, {"iPhone", "iOS"}, {"iPad", "iOS"}, {"Windows", "Windows"}, {"Mac OS", "macOS"}, {"Linux", "Linux"},
	}
)

// browserName returns a rough name, such as "Firefox on Linux", for the list of sessions.
func browserName(agent string) string {
	name := firstMark(agent, browserMarks)
	if name == "" {
		name = "A browser"
	}
	if system := firstMark(agent, systemMarks); system != "" {
		return name + " on " + system
	}
	return name
}

func firstMark(agent string, marks []agentMark) string {
	for _, mark := range marks {
		if strings.Contains(agent, mark.word) {
			return mark.name
		}
	}
	return ""
}
