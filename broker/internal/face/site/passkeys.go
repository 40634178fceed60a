package site

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/proof/handoff"
	"github.com/rodsgate/rodsgate/broker/internal/proof/passkey"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

const passkeysPath = "/account/passkeys"

var errWrongPasskey = echo.NewHTTPError(http.StatusUnauthorized, "That passkey was not accepted. Try again, or sign in another way.")

func answerOf(c echo.Context) passkey.Answer {
	return passkey.Answer{State: field(c, "challenge"), Credential: field(c, "credential")}
}

// passkeyChallenge gives site.js a WebAuthn challenge, for a sign-in or a terminal's
// login. It lists an account's passkeys only after the first factor was right.
func (s *Site) passkeyChallenge(c echo.Context) error {
	if id := field(c, "handoff"); id != "" {
		return s.handoffChallenge(c, id)
	}
	a := s.attempt(c)
	if a.State == "" {
		return s.challenge(c, "sign-in ", nil, false)
	}
	owner, afterPassword := s.Logins.Awaiting(c.Request().Context(), a)
	return s.challenge(c, "sign-in "+a.State, owner, afterPassword)
}

func (s *Site) handoffChallenge(c echo.Context, id string) error {
	h, err := s.findHandoff(c, id)
	if err != nil {
		return err
	}
	if !h.Second {
		return s.challenge(c, "handoff "+id, nil, false)
	}
	owner, err := account.ByName(c.Request().Context(), s.DB, h.Name)
	if err != nil {
		return err
	}
	return s.challenge(c, "handoff "+id, owner, h.AfterPassword)
}

func (s *Site) challenge(c echo.Context, purpose string, owner *account.Account, afterPassword bool) error {
	challenge, err := s.Passkeys.Ask(c.Request().Context(), purpose, owner, afterPassword)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, challenge)
}

// verifyPasskey checks the posted passkey. If it is not accepted, it records the
// refusal and returns nil.
func (s *Site) verifyPasskey(c echo.Context, purpose, name string) (*passkey.Proof, error) {
	key, owner, err := s.Passkeys.Verify(c.Request().Context(), purpose, answerOf(c))
	if flaw, flawed := errors.AsType[passkey.Flaw](err); flawed {
		return nil, s.declinePasskey(c, cmp.Or(owner, name), string(flaw))
	}
	return key, err
}

func (s *Site) declinePasskey(c echo.Context, name, why string) error {
	attempt := login.Attempt{Door: audit.Site, Client: s.client(c).String(), Name: name}
	return s.Logins.Decline(c.Request().Context(), attempt, login.WrongPasskey, why)
}

func (s *Site) handoffPasskey(c echo.Context) error {
	id := strings.ToLower(c.Param("id"))
	h, err := s.findHandoff(c, id)
	if err != nil {
		return err
	}
	key, err := s.verifyPasskey(c, "handoff "+id, h.Name)
	if err != nil {
		return err
	}
	if key == nil {
		return errWrongPasskey
	}
	if username.Key(key.User) != username.Key(h.Name) {
		if err := s.declinePasskey(c, h.Name, "it is another account's"); err != nil {
			return err
		}
		why := "The terminal is logging in as " + h.Name + ", and that passkey is for " + key.User + "."
		return s.turnBack(c, trip{Handoff: id}, http.StatusForbidden, why)
	}
	return s.showCode(c, id, h, handoff.Outcome{Passkey: key})
}

func (s *Site) passkeys(v *visit) error { return s.passkeysPage(v, nil) }

func (s *Site) passkeysPage(v *visit, mistake error) error {
	keys, err := passkey.List(v.ctx, s.DB, v.account.ID)
	if err != nil {
		return err
	}
	left, err := totp.RecoveryCodesLeft(v.ctx, s.DB, v.account.ID)
	if err != nil {
		return err
	}
	zones, err := s.ownZones(v)
	if err != nil {
		return err
	}
	noTokens := zone.Names(slices.DeleteFunc(zones, func(z zone.Zone) bool { return z.AllowTokens }))
	return s.again(v, mistake, "passkeys", data{"Passkeys": keys, "Host": s.Passkeys.Host, "Left": left, "NoTokens": noTokens})
}

func (s *Site) offerPasskey(v *visit) error {
	challenge, err := s.Credentials.OfferPasskey(v.ctx, v.owner())
	if err != nil {
		return err
	}
	return v.JSON(http.StatusOK, challenge)
}

func (s *Site) addPasskey(v *visit) error {
	codes, err := s.Credentials.AddPasskey(v.ctx, v.owner(), field(v, "name"), answerOf(v))
	if err != nil {
		return s.passkeysPage(v, err)
	}
	return s.firstFactor(v, codes, passkeysPath+"?done=passkey-added")
}

func (s *Site) removePasskey(v *visit) error {
	id, _ := strconv.ParseInt(v.Param("id"), 10, 64) // no passkey has the ID 0
	if err := s.Credentials.RemoveOwnPasskey(v.ctx, v.owner(), id); err != nil {
		return err
	}
	return seeOther(v, passkeysPath+"?done=passkey-removed")
}
