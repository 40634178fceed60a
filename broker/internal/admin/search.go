package admin

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

const (
	defaultPage = 50
	// MaxPage is the most that one page holds.
	MaxPage = 1000
)

// HistoryQuery selects events.
type HistoryQuery struct {
	User   string `query:"user"`
	Zone   string `query:"zone"`
	Actor  string `query:"actor"`
	Action string `query:"action"`
	Reason string `query:"reason"`
	Since  string `query:"since"`
	Until  string `query:"until"`
	After  int64  `query:"after"`
	Limit  int    `query:"limit"`
}

// History returns one page of events, the latest first, and the After of the next.
func (s *Service) History(ctx context.Context, caller Caller, q HistoryQuery) (events []audit.Event, next string, err error) {
	now := s.Changes.Now()
	f := audit.Filter{Name: strings.TrimSpace(q.User), Actor: strings.TrimSpace(q.Actor), Reason: q.Reason, Before: q.After, OwnTime: !caller.Site}
	if q.Action != "" {
		if audit.Actions[q.Action] == "" {
			return nil, "", fault.New(fault.Invalid, "there is no action %.40q; the history knows %s", q.Action, strings.Join(slices.Sorted(maps.Keys(audit.Actions)), ", "))
		}
		f.Actions = []string{q.Action}
	}
	if q.Reason != "" && !login.Reason(q.Reason).Known() {
		return nil, "", fault.New(fault.Invalid, "%.40q is not a reason for a refusal; the history knows %s", q.Reason, strings.Join(login.Reasons(), ", "))
	}
	var scopeErr, sinceErr, untilErr, limitErr error
	f.Zones, scopeErr = s.scope(ctx, caller, q.Zone)
	f.Since, sinceErr = parseTime(q.Since, now)
	f.Until, untilErr = parseTime(q.Until, now)
	f.Limit, limitErr = pageSize(q.Limit)
	if err := cmp.Or(scopeErr, sinceErr, untilErr, limitErr, checkTerms(q.User, q.Zone, q.Actor, q.Action, q.Reason)); err != nil {
		return nil, "", err
	}
	a, subjectErr := account.ByName(ctx, s.Changes.DB, f.Name)
	actor, actorErr := account.ByName(ctx, s.Changes.DB, f.Actor)
	if err := cmp.Or(subjectErr, actorErr); err != nil {
		return nil, "", err
	}
	if caller.sees(actor) {
		f.ActorID = actor.ID
	}
	f.Limit++
	// The name may have had earlier accounts, and the account earlier names.
	if events, err = audit.Search(ctx, s.Changes.DB, f); err == nil && caller.sees(a) {
		var own []audit.Event
		f.AccountID, f.Name = a.ID, ""
		own, err = audit.Search(ctx, s.Changes.DB, f)
		events = audit.Merge(events, own, f.Limit)
	}
	if len(events) == f.Limit {
		events = events[:len(events)-1]
		next = strconv.FormatInt(events[len(events)-1].ID, 10)
	}
	return events, next, err
}

// scope refuses a mistyped zone, which would answer "who has access?" with "nobody".
func (s *Service) scope(ctx context.Context, caller Caller, name string) ([]string, error) {
	zones, err := caller.scope(name)
	if err == nil && name != "" {
		_, err = zone.Get(ctx, s.Changes.DB, name)
	}
	return zones, err
}

func pageSize(asked int) (int, error) {
	if asked < 0 || asked > MaxPage {
		return 0, fault.New(fault.Invalid, "the limit must be from 1 to %d", MaxPage)
	}
	return cmp.Or(asked, defaultPage), nil
}

func checkTerms(terms ...string) error {
	return fault.CheckLine("the search", strings.Join(terms, ""), 600)
}

// parseTime reads a date, a moment, or a span before now such as "7d".
func parseTime(text string, now time.Time) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	var ago tomlfile.Duration
	if ago.UnmarshalText([]byte(text)) == nil {
		return now.Add(-ago.Std()), nil
	}
	for _, layout := range []string{time.DateOnly, time.RFC3339} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	return time.Time{}, fault.New(fault.Invalid, "%.40q is not a time; write it like 2030-12-31, or like 7d for seven days ago", text)
}
