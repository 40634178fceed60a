package api

import (
	"context"
	"net/http"
	"net/url"
)

// The states of a user name's access to a zone.
const (
	AccessOpen      = "open"
	AccessSuspended = "suspended"
	AccessEnded     = "ended" // also for a name that never had any
)

// Access is how a user name stands in a zone at this moment. The job asks for it just
// before it locks someone out, since a revocation may be old.
type Access struct {
	State string `json:"state"`
	// Guest is true if only the broker checks this name's logins. Staff may have other ways in.
	Guest bool `json:"guest"`
}

// What a job can have done, as the history calls it.
const (
	TicketPaused  = "pause-ticket"
	TicketResumed = "resume-ticket"
	TicketEnded   = "end-ticket"
	LeftOpen      = "leave-open"
)

// Note is a line for a user's history, about what the job did or left in iRODS.
type Note struct {
	Name   string `json:"name"`
	Action string `json:"action"`
	// Ticket is the ticket's number in the catalog, and never its secret string.
	Ticket int64  `json:"ticket,omitempty"`
	Detail string `json:"detail,omitempty"`
}

// Access asks how a user name stands in a zone.
func (c *Client) Access(ctx context.Context, zone, name string) (access Access, err error) {
	query := url.Values{"name": {name}}
	err = c.call(ctx, http.MethodGet, zonePath(zone, "access", query), nil, &access)
	return access, err
}

func zonePath(zone, route string, query url.Values) string {
	path := "/api/v1/zones/" + url.PathEscape(zone) + "/" + route
	if len(query) == 0 {
		return path
	}
	return path + "?" + query.Encode()
}
