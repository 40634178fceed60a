package machineapi

import (
	"cmp"
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/order"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

const pageSize = 500

// namedZone is the zone that a request must name, if the caller is granted it.
func namedZone(c echo.Context, name string) ([]zone.Zone, error) {
	if err := required("zone", name); err != nil {
		return nil, err
	}
	return caller(c).Narrow(name)
}

func (a *API) loginStep(c echo.Context) error {
	var in api.LoginRequest
	if err := httpserve.JSON(c, &in, false); err != nil {
		return err
	}
	zones, err := namedZone(c, in.Zone)
	if err != nil {
		return err
	}
	if in.SecondFactorOnly && !caller(c).SecondFactorOnly {
		return fault.New(fault.Forbidden, "client %[1]s may not check passwords itself; grant it with: rodsgate zone client %[1]s "+
			"--second-factor-only", caller(c).Name)
	}
	door := audit.PAMExec
	if in.Conversation {
		door = audit.Conversation
	}
	result, err := a.Logins.Step(c.Request().Context(), login.Attempt{
		Door: door, Client: caller(c).Name, Zones: zones, Name: in.User, State: in.State, Answer: in.Answer,
		CanAsk: in.Conversation, HasStore: in.Store, SecondFactorOnly: in.SecondFactorOnly,
	})
	if err != nil {
		return err
	}
	reply := api.LoginReply{Result: api.Refused, Reason: string(result.Reason), Message: result.Message, MustRead: result.MustRead}
	if result.Accepted() {
		reply = api.LoginReply{Result: api.Accepted, Save: result.Save}
	} else if result.Prompt != nil {
		reply = api.LoginReply{Result: api.Asked, Prompt: result.Prompt, State: result.State}
	}
	return c.JSON(http.StatusOK, reply)
}

func (a *API) standing(c echo.Context) error {
	var in api.StandingRequest
	if err := httpserve.JSON(c, &in, false); err != nil {
		return err
	}
	zones, err := namedZone(c, in.Zone)
	if err != nil {
		return err
	}
	clear, err := a.Logins.Standing(c.Request().Context(),
		login.Attempt{Door: audit.Standing, Client: caller(c).Name, Zones: zones, Name: in.User})
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, api.Standing{Clear: clear})
}

func (a *API) info(c echo.Context) error {
	from := caller(c)
	loginHours := map[string]int{}
	for _, z := range from.Granted {
		loginHours[z.Name] = z.LoginHours
	}
	return c.JSON(http.StatusOK, api.Info{
		Client: from.Name, Zones: zone.Names(from.Granted), SecondFactorOnly: from.SecondFactorOnly, Time: a.Changes.Now(),
		InternalDomains: a.Authorities.InternalPatterns(), LoginHours: loginHours,
	})
}

func (a *API) name(c echo.Context) error {
	name := httpserve.Param(c, "name")
	reply := api.Name{External: a.Authorities.External(name)}
	if reply.External || a.Authorities.For(name) != nil {
		reply.Authority = a.Authorities.NameFor(name)
	}
	if zoneName := c.QueryParam("zone"); zoneName != "" {
		if _, err := caller(c).Narrow(zoneName); err != nil {
			return err
		}
		found, err := account.ByName(c.Request().Context(), a.Changes.DB, name)
		if err != nil {
			return err
		}
		m := cmp.Or(found, &account.Account{}).In(zoneName)
		reply.Member = new(m != nil && !m.AwaitingApproval && !m.Ended(a.Changes.Now()))
	}
	return c.JSON(http.StatusOK, reply)
}

func (a *API) members(c echo.Context) error {
	var params struct {
		After    string `query:"after"`
		Admitted bool   `query:"admitted"`
	}
	name := httpserve.Param(c, "zone")
	if err := required("zone", name); err != nil {
		return err
	}
	granted, err := caller(c).Narrow(name)
	if err != nil {
		return err
	}
	if err := httpserve.Query(c, &params); err != nil {
		return err
	}
	if err := fault.CheckLine("after", params.After, 255); err != nil {
		return err
	}
	z := granted[0]
	now := a.Changes.Now()
	found, err := account.Search(c.Request().Context(), a.Changes.DB,
		account.Filter{Zones: []string{name}, Admitted: params.Admitted, After: params.After, Limit: pageSize}, now)
	if err != nil {
		return err
	}
	keys := make([]string, len(found))
	for i := range found {
		keys[i] = username.Key(found[i].Name)
	}
	statuses, err := order.Statuses(c.Request().Context(), a.Changes.DB, z.ID, keys)
	if err != nil {
		return err
	}
	page := make([]api.Member, len(found))
	for i, member := range found {
		m := member.In(name)
		page[i] = api.Member{Name: member.Name, State: string(login.StateIn(&member, name, now)), Since: m.InvitedAt,
			Admitted: m.Admitted, HadUser: statuses[keys[i]].HadUser}
	}
	next := ""
	if len(page) == pageSize {
		next = page[pageSize-1].Name
	}
	return httpserve.Page(c, page, next)
}
