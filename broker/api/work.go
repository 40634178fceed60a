package api

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

// MaxWait is the longest that the broker keeps a long poll for Work open.
const MaxWait = 25 * time.Second

// Work is what a zone's job, `rodsgate-pam sync` on the iRODS server, has to do.
type Work struct {
	Revocations []Revocation `json:"revocations"`
	Orders      []Order      `json:"orders"`
}

// Order tells the job whether a user should exist in iRODS, and in which groups. The
// broker repeats it until a Report gives its outcome, and again later if the user or a
// group is still missing.
type Order struct {
	ID       int64  `json:"id"`
	Revision int64  `json:"revision"`
	Name     string `json:"name"`
	// Create is true for a member who should have an iRODS user.
	Create bool `json:"create"`
	// Admitted is true for someone who joined through an authority, without an invitation.
	Admitted bool `json:"admitted"`
	// Groups are those that the user should be in; none once the membership has ended.
	Groups []string `json:"groups"`
	// Added are the groups that a job has put the user in, as it last reported.
	Added []string `json:"added"`
}

// Report tells the broker what a job has done.
type Report struct {
	// Started says that the job has just started. All unfinished orders then become due at once.
	Started  bool      `json:"started,omitempty"`
	Outcomes []Outcome `json:"outcomes,omitempty"`
	// Problem says why some logins could not be ended, or that iadmin does not work.
	// Each report replaces the previous one's.
	Problem string `json:"problem,omitempty"`
	Notes   []Note `json:"notes,omitempty"`
	// Lifetimes are sent now and then, if iRODS tells them.
	Lifetimes *Lifetimes `json:"lifetimes,omitempty"`
}

// Outcome is what became of an Order.
type Outcome struct {
	ID int64 `json:"id"`
	// Revision is copied from the order. With 0 the order stays open and only Added is
	// stored, so that a job can record a group before it adds the user to it.
	Revision   int64    `json:"revision"`
	UserExists bool     `json:"user_exists"`
	Added      []string `json:"added"`
	Problem    string   `json:"problem,omitempty"`
}

// Work returns the revocations after a cursor, and the orders that are due. If
// there are none, the broker waits for some for as long as asked, up to MaxWait.
// The client's Timeout must allow for that.
func (c *Client) Work(ctx context.Context, zone string, after int64, wait time.Duration) (work Work, err error) {
	err = c.call(ctx, http.MethodGet, zonePath(zone, "work", workQuery(after, wait)), nil, &work)
	return work, err
}

// Watch is Work for the job on a further server of the zone. It gets no orders, and
// does not count as a sign of life from the zone's main job.
func (c *Client) Watch(ctx context.Context, zone string, after int64, wait time.Duration) (work Work, err error) {
	query := workQuery(after, wait)
	query.Set("watch", "true")
	err = c.call(ctx, http.MethodGet, zonePath(zone, "work", query), nil, &work)
	return work, err
}

func workQuery(after int64, wait time.Duration) url.Values {
	return url.Values{"after": {strconv.FormatInt(after, 10)}, "wait": {strconv.Itoa(int(wait.Seconds()))}}
}

// Report tells the broker what was done. Its JSON must fit in MaxBody.
func (c *Client) Report(ctx context.Context, zone string, r Report) error {
	return c.call(ctx, http.MethodPost, zonePath(zone, "report", nil), r, nil)
}
