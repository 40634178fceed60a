package machineapi

import (
	"net/http"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// The routes here are those that Yoda's External User Service defined.

func (a *API) authCheck(c echo.Context) error {
	if _, err := httpserve.Body(c, api.MaxBody); err != nil {
		return err
	}
	zones, err := caller(c).Narrow(c.Request().Header.Get(api.ZoneHeader))
	if err != nil {
		return err
	}
	name, answer, err := httpserve.ParseBasic(c.Request().Header.Get("Authorization"))
	if err != nil {
		return httpserve.Unauthorized(c, "Basic", err.Error())
	}
	result, err := a.Logins.Step(c.Request().Context(),
		login.Attempt{Door: audit.AuthCheck, Client: caller(c).Name, Zones: zones, Name: name, Answer: &answer})
	if err != nil {
		return err
	}
	if !result.Accepted() {
		return httpserve.Unauthorized(c, "Basic", result.Message)
	}
	return c.String(http.StatusOK, "Authenticated")
}

func (a *API) addUser(c echo.Context) error {
	var in api.AddUser
	if err := httpserve.JSON(c, &in, false); err != nil {
		return err
	}
	if err := required("username", in.Username); err != nil {
		return err
	}
	if err := required("creator_user", in.CreatorUser); err != nil {
		return err
	}
	if err := required("creator_zone", in.CreatorZone); err != nil {
		return err
	}
	into, err := caller(c).InvitesInto(in.CreatorZone)
	if err != nil {
		return err
	}
	if err := username.CheckInvitee(in.Username); err != nil {
		return err
	}
	inviter := in.CreatorUser
	if into != in.CreatorZone && !username.IsAddress(inviter) { // a bare name means someone else here
		inviter += "#" + in.CreatorZone
	}
	ctx, created := c.Request().Context(), false
	err = a.Changes.Do(ctx, audit.Actor{Name: inviter, Door: audit.ZoneAPI}, in.Username, func(ch *change.Change) (err error) {
		created, err = a.Memberships.InviteForZone(ctx, ch, into, in.Email)
		return err
	})
	switch {
	case err != nil:
		return err
	case created:
		return c.JSON(http.StatusCreated, api.Status{Status: "ok", Message: "The user was invited."})
	}
	return c.JSON(http.StatusOK, api.Status{Status: "ok", Message: "The user was known, and is a member of the zone."})
}

func (a *API) deleteUser(c echo.Context) error {
	var in api.DeleteUser
	if err := httpserve.JSON(c, &in, false); err != nil {
		return err
	}
	if err := required("username", in.Username); err != nil {
		return err
	}
	if err := required("userzone", in.UserZone); err != nil {
		return err
	}
	if _, err := caller(c).Narrow(in.UserZone); err != nil {
		return err
	}
	err := a.Changes.Do(c.Request().Context(), audit.Actor{Name: caller(c).Name, Door: audit.ZoneAPI}, in.Username,
		func(ch *change.Change) error {
			if err := a.Memberships.Revive(c.Request().Context(), ch); err != nil {
				return err
			}
			return membership.Remove(ch, in.UserZone)
		})
	if err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}

func required(field, value string) error {
	if strings.TrimSpace(value) == "" {
		return fault.New(fault.Invalid, "The JSON body lacks the field %s.", field)
	}
	return fault.CheckLine(field, value, 255)
}
