package machineapi

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/revocation"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// This file serves a job that locks people out: it says whom, and keeps what the job did in the history.

const accessPath = "/api/v1/zones/:zone/access"

var noteActions = []string{api.TicketPaused, api.TicketResumed, api.TicketEnded, api.LeftOpen}

func (a *API) access(c echo.Context) error {
	var params struct {
		Name string `query:"name"`
	}
	if err := httpserve.Query(c, &params); err != nil {
		return err
	}
	if err := checkUserName(params.Name); err != nil {
		return err
	}
	state, err := a.stateIn(c.Request().Context(), feed(c), params.Name)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, api.Access{State: state, Guest: a.isGuest(params.Name)})
}

func checkUserName(name string) error {
	if name == "" {
		return fault.New(fault.Invalid, "The name is missing.")
	}
	return fault.CheckLine("name", name, 255)
}

// isGuest goes by the name alone, since the account may be gone.
func (a *API) isGuest(name string) bool {
	switch {
	case username.IsAddress(name):
		return a.Authorities.External(name)
	case strings.HasSuffix(username.Key(name), account.ServiceSuffix):
		return true
	}
	madeFromAClaim := strings.Contains(name, "@") && a.Authorities.For(name).InBrowser()
	return madeFromAClaim
}

// isLive is false for the feed of a deleted zone, also if a later zone has taken its name.
func (a *API) isLive(ctx context.Context, f revocation.Feed) (bool, error) {
	z, err := zone.Get(ctx, a.Changes.DB, f.Zone)
	if fault.KindOf(err) == fault.NotFound {
		return false, nil
	}
	return slices.Contains(f.ZoneIDs, z.ID), err
}

func (a *API) stateIn(ctx context.Context, f revocation.Feed, name string) (string, error) {
	live, err := a.isLive(ctx, f)
	if err != nil {
		return "", err
	}
	found, err := account.ByName(ctx, a.Changes.DB, name)
	if err != nil {
		return "", err
	}
	if !live || found == nil {
		return api.AccessEnded, nil
	}
	m := found.In(f.Zone)
	switch {
	case m == nil, m.AwaitingApproval, m.Ended(a.Changes.Now()):
		return api.AccessEnded, nil
	case found.SuspendedIn(f.Zone):
		return api.AccessSuspended, nil
	}
	return api.AccessOpen, nil
}

// recordNotes adds all of a job's notes to the history, or none.
func (a *API) recordNotes(ctx context.Context, f revocation.Feed, notes []api.Note) error {
	if len(notes) == 0 {
		return nil
	}
	// A deleted zone's job must not write into the history of a namesake.
	if live, err := a.isLive(ctx, f); err != nil || !live {
		return err
	}
	events := make([]audit.Event, len(notes))
	for i, note := range notes {
		event, err := a.eventFor(ctx, f.Zone, note)
		if err != nil {
			return err
		}
		events[i] = event
	}
	return audit.Record(ctx, a.Changes.DB, events...)
}

func (a *API) eventFor(ctx context.Context, zoneName string, note api.Note) (audit.Event, error) {
	if !slices.Contains(noteActions, note.Action) {
		return audit.Event{}, fault.New(fault.Invalid, "A note's action must be one of: %s.", strings.Join(noteActions, ", "))
	}
	if err := checkUserName(note.Name); err != nil {
		return audit.Event{}, err
	}
	subject, err := audit.LastIn(ctx, a.Changes.DB, zoneName, username.Key(note.Name))
	if err != nil {
		return audit.Event{}, err
	}
	var details []string
	if note.Ticket != 0 {
		details = append(details, fmt.Sprint("ticket ", note.Ticket))
	}
	event := audit.Event{At: a.Changes.Now(), Zone: zoneName, Door: audit.ZoneAPI, Actor: "rodsgate-pam", Action: note.Action}
	// Without a subject the person was erased. A path would bring their name back.
	if subject != nil {
		event.AccountID = subject.AccountID
		event.Name = subject.Name
		details = append(details, fault.Line(note.Detail))
	}
	event.Detail = strings.TrimSpace(strings.Join(details, " "))
	return event, nil
}
