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
	ctx, a := c.Request().Context(), s.attempt(c)
	purpose, owner, afterPassword := "sign-in "+a.State, (*account.Account)(nil), false
	if id := field(c, "handoff"); id != "" {
		h, err := handoff.Find(ctx, s.DB, id, s.Now())
		if h != nil && h.Second {
			owner, err = account.ByName(ctx, s.DB, h.Name)
			afterPassword = h.AfterPassword
		}
		if purpose = "handoff " + id; h == nil || err != nil {
			return cmp.Or(err, errStaleHandoff)
		}
	} else if a.State != "" {
		owner, afterPassword = s.Logins.Awaiting(ctx, a)
	}
	challenge, err := s.Passkeys.Ask(ctx, purpose, owner, afterPassword)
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
	return s.Logins.Decline(c.Request().Context(), login.Attempt{Door: audit.Site, Client: s.client(c).String(), Name: name}, login.WrongPasskey, why)
}

func (s *Site) handoffPasskey(c echo.Context) error {
	id := strings.ToLower(c.Param("id"))
	h, err := handoff.Find(c.Request().Context(), s.DB, id, s.Now())
	if h == nil {
		return cmp.Or(err, errStaleHandoff)
	}
	key, err := s.verifyPasskey(c, "handoff "+id, h.Name)
	if key == nil {
		return cmp.Or(err, error(errWrongPasskey))
	}
	if username.Key(key.User) != username.Key(h.Name) {
		if err := s.declinePasskey(c, h.Name, "it is another account's"); err != nil {
			return err
		}
		return s.turnBack(c, trip{Handoff: id}, http.StatusForbidden, "The terminal is logging in as "+h.Name+", and that passkey is for "+key.User+".")
	}
	return s.showCode(c, id, h, handoff.Outcome{Passkey: key})
}

func (s *Site) passkeys(v *visit) error { return s.passkeysPage(v, nil) }

func (s *Site) passkeysPage(v *visit, mistake error) error {
	keys, keysErr := passkey.List(v.ctx, s.DB, v.account.ID)
	left, leftErr := totp.RecoveryCodesLeft(v.ctx, s.DB, v.account.ID)
	zones, err := s.ownZones(v)
	noTokens := zone.Names(slices.DeleteFunc(zones, func(z zone.Zone) bool { return z.AllowTokens }))
	return s.again(v, cmp.Or(keysErr, leftErr, err, mistake), "passkeys", data{"Passkeys": keys, "Host": s.Passkeys.Host, "Left": left, "NoTokens": noTokens})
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
