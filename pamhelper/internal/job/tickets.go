package job

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/pamhelper/internal/irods"
)

// pausedExpiry is the expiry that pauses a ticket: 1970-01-02, 00:00 UTC.
const pausedExpiry = 86400

var verbs = map[string]string{api.TicketPaused: "paused", api.TicketResumed: "resumed", api.TicketEnded: "ended"}

// settleTickets makes a user's tickets agree with their access.
func (l lockOut) settleTickets(ctx context.Context, owner int64, state string) error {
	switch state {
	case api.AccessOpen:
		return l.resumeTickets(ctx, owner)
	case api.AccessSuspended:
		return l.pauseTickets(ctx, owner)
	case api.AccessEnded:
		return l.endTickets(ctx, owner)
	}
	return fmt.Errorf("the broker gives the unknown state %.40q", state)
}

// seize has all of a user's tickets expire, and returns them with their paths. It writes
// down their own expiries first, so that a crash loses none.
func (l lockOut) seize(ctx context.Context, owner int64) (holdings, error) {
	tickets, err := l.admin.Tickets(ctx, owner)
	if err != nil {
		return nil, err
	}
	holds := l.job.ledger.holdings(l.name)
	if len(tickets) == 0 {
		return holds, nil
	}
	var changes []irods.Ticket
	for _, t := range tickets {
		if _, known := holds[t.ID]; !known || t.Expiry != pausedExpiry {
			holds[t.ID] = held{Expiry: t.Expiry}
			changes = append(changes, irods.Ticket{ID: t.ID, Expiry: pausedExpiry})
		}
	}
	if err := l.job.ledger.hold(l.name, holds); err != nil {
		return nil, err
	}
	if err := l.admin.SetExpiries(ctx, changes); err != nil {
		return nil, err
	}
	if len(changes) > 0 {
		l.job.say("told iRODS to expire the tickets of %s: %d", l.name, len(changes))
	}
	paths, err := l.admin.TicketPaths(ctx, owner)
	if err != nil {
		return nil, err
	}
	for id, h := range holds {
		if path, found := paths[id]; found {
			h.Path = path
			holds[id] = h
		}
	}
	return holds, l.job.ledger.hold(l.name, holds)
}

func (l lockOut) pauseTickets(ctx context.Context, owner int64) error {
	holds, err := l.seize(ctx, owner)
	if err != nil || len(holds) == 0 {
		return err
	}
	tickets, err := l.admin.Tickets(ctx, owner)
	if err != nil {
		return err
	}
	var notes []api.Note
	var failures error
	for _, t := range tickets {
		h, known := holds[t.ID]
		switch {
		case !known, t.Expiry != pausedExpiry:
			failures = errors.Join(failures, fmt.Errorf("ticket %d is not paused yet", t.ID))
		case !h.Noted:
			h.Noted = true
			holds[t.ID] = h
			notes = append(notes, l.ticketNote(api.TicketPaused, t.ID, h))
		}
	}
	return errors.Join(failures, l.job.ledger.hold(l.name, holds, notes...))
}

func (l lockOut) endTickets(ctx context.Context, owner int64) error {
	holds, err := l.seize(ctx, owner)
	if err != nil || len(holds) == 0 {
		return err
	}
	var doomed []irods.Ticket
	for _, id := range slices.Sorted(maps.Keys(holds)) {
		doomed = append(doomed, irods.Ticket{ID: id})
	}
	// This fails for a ticket that is gone already, so only the list below counts.
	deleteErr := l.admin.DeleteTickets(ctx, doomed)
	left, err := l.expiries(ctx, owner)
	if err != nil {
		return err
	}
	var notes []api.Note
	for _, t := range doomed {
		if _, found := left[t.ID]; !found {
			notes = append(notes, l.ticketNote(api.TicketEnded, t.ID, holds[t.ID]))
			delete(holds, t.ID)
		}
	}
	if err := l.job.ledger.hold(l.name, holds, notes...); err != nil {
		return err
	}
	if len(left) > 0 {
		return errors.Join(fmt.Errorf("%d of their tickets are not deleted yet", len(left)), deleteErr)
	}
	return nil
}

// resumeTickets gives back their own expiry to the tickets that are still as the job left
// them. One that an administrator has changed meanwhile stays as it is.
func (l lockOut) resumeTickets(ctx context.Context, owner int64) error {
	holds := l.job.ledger.holdings(l.name)
	if len(holds) == 0 {
		return nil
	}
	tickets, err := l.admin.Tickets(ctx, owner)
	if err != nil {
		return err
	}
	var changes []irods.Ticket
	for _, t := range tickets {
		if h, known := holds[t.ID]; known && t.Expiry == pausedExpiry {
			changes = append(changes, irods.Ticket{ID: t.ID, Expiry: h.Expiry})
		}
	}
	if err := l.admin.SetExpiries(ctx, changes); err != nil {
		return err
	}
	after, err := l.expiries(ctx, owner)
	if err != nil {
		return err
	}
	var notes []api.Note
	stillHeld := holdings{}
	for _, id := range slices.Sorted(maps.Keys(holds)) {
		expiry, found := after[id]
		switch {
		case found && expiry == holds[id].Expiry:
			notes = append(notes, l.ticketNote(api.TicketResumed, id, holds[id]))
		case expiry == pausedExpiry:
			stillHeld[id] = holds[id]
		}
	}
	if err := l.job.ledger.hold(l.name, stillHeld, notes...); err != nil {
		return err
	}
	if len(stillHeld) > 0 {
		return fmt.Errorf("%d of their tickets are still paused", len(stillHeld))
	}
	return nil
}

// expiries maps each of a user's tickets to its expiry.
func (l lockOut) expiries(ctx context.Context, owner int64) (map[int64]int64, error) {
	tickets, err := l.admin.Tickets(ctx, owner)
	found := map[int64]int64{}
	for _, t := range tickets {
		found[t.ID] = t.Expiry
	}
	return found, err
}

// ticketNote logs what was done to a ticket, and returns that for the history.
func (l lockOut) ticketNote(action string, id int64, h held) api.Note {
	detail := "for " + h.Path
	if h.Path == "" {
		detail = "for a path that is gone"
	}
	if h.Expiry != 0 {
		detail += ", valid until " + time.Unix(h.Expiry, 0).UTC().Format("2006-01-02 15:04:05 MST")
	}
	l.job.say("%s ticket %d of %s, %s", verbs[action], id, l.name, detail)
	return api.Note{Name: l.name, Action: action, Ticket: id, Detail: shorten(detail)}
}
