package admin

import (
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
	f, err := s.historyFilter(ctx, caller, q)
	if err != nil {
		return nil, "", err
	}
	size := f.Limit
	f.Limit++ // one more shows whether a page follows
	events, err = s.searchHistory(ctx, caller, f)
	if err != nil || len(events) <= size {
		return events, "", err
	}
	return events[:size], strconv.FormatInt(events[size-1].ID, 10), nil
}

// searchHistory goes by name and by account: the name may have had earlier accounts, and the account earlier names.
func (s *Service) searchHistory(ctx context.Context, caller Caller, f audit.Filter) ([]audit.Event, error) {
	subject, err := account.ByName(ctx, s.Changes.DB, f.Name)
	if err != nil {
		return nil, err
	}
	actor, err := account.ByName(ctx, s.Changes.DB, f.Actor)
	if err != nil {
		return nil, err
	}
	if caller.sees(actor) {
		f.ActorID = actor.ID
	}
	byName, err := audit.Search(ctx, s.Changes.DB, f)
	if err != nil || !caller.sees(subject) {
		return byName, err
	}
	f.AccountID = subject.ID
	f.Name = ""
	byAccount, err := audit.Search(ctx, s.Changes.DB, f)
	return audit.Merge(byName, byAccount, f.Limit), err
}

// historyFilter checks a query, and confines it to the caller's zones.
func (s *Service) historyFilter(ctx context.Context, caller Caller, q HistoryQuery) (f audit.Filter, err error) {
	f = audit.Filter{
		Name: strings.TrimSpace(q.User), Actor: strings.TrimSpace(q.Actor), Reason: q.Reason, Before: q.After, OwnTime: !caller.Site,
	}
	if q.Action != "" {
		if audit.Actions[q.Action] == "" {
			known := strings.Join(slices.Sorted(maps.Keys(audit.Actions)), ", ")
			return f, fault.New(fault.Invalid, "there is no action %.40q; the history knows %s", q.Action, known)
		}
		f.Actions = []string{q.Action}
	}
	if q.Reason != "" && !login.Reason(q.Reason).Known() {
		known := strings.Join(login.Reasons(), ", ")
		return f, fault.New(fault.Invalid, "%.40q is not a reason for a refusal; the history knows %s", q.Reason, known)
	}
	if err := checkTerms(q.User, q.Zone, q.Actor, q.Action, q.Reason); err != nil {
		return f, err
	}
	f.Zones, err = s.scope(ctx, caller, q.Zone)
	if err != nil {
		return f, err
	}
	now := s.Changes.Now()
	f.Since, err = parseTime(q.Since, now)
	if err != nil {
		return f, err
	}
	f.Until, err = parseTime(q.Until, now)
	if err != nil {
		return f, err
	}
	f.Limit, err = pageSize(q.Limit)
	return f, err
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
	if asked == 0 {
		return defaultPage, nil
	}
	return asked, nil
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
