package admin

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// UserQuery selects users. The tags name the parameters of the API and the pages.
type UserQuery struct {
	Text          string `query:"q"`
	Zone          string `query:"zone"`
	State         string `query:"state"`
	Authority     string `query:"authority"`
	Since         string `query:"since"`  // logged in since
	Ending        string `query:"ending"` // within a span, or by a last day
	NeverLoggedIn bool   `query:"never_logged_in"`
	MailRefused   bool   `query:"mail_refused"`
	LinkExpired   bool   `query:"link_expired"`
	Admins        bool   `query:"admins"`
	Services      bool   `query:"services"`
	Auditors      bool   `query:"auditors"`
	Group         string `query:"group"`
	Project       string `query:"project"`
	Sponsor       string `query:"sponsor"`
	SponsorLeft   bool   `query:"sponsor_left"`
	Unused        string `query:"unused"` // no login within a span, or since a date
	Sort          string `query:"sort"`   // an account.SortKey, after a minus for the reverse
	After         string `query:"after"`
	Limit         int    `query:"limit"`
}

// filter checks a query, and confines it to the caller's zones.
func (s *Service) filter(ctx context.Context, caller Caller, q UserQuery, now time.Time) (account.Filter, error) {
	f := account.Filter{
		Text: strings.TrimSpace(q.Text), State: account.State(q.State), Authority: q.Authority, Admins: q.Admins, Services: q.Services,
		NeverLoggedIn: q.NeverLoggedIn, MailRefused: q.MailRefused, LinkExpired: q.LinkExpired, Auditors: q.Auditors,
	}
	if q.State != "" && !slices.Contains(account.States, f.State) {
		return f, fault.New(fault.Invalid, "the state must be active, invited, awaiting-approval, expired or suspended")
	}
	if q.Authority != "" && q.Authority != account.Local && s.Authorities.Named(q.Authority) == nil {
		return f, fault.New(fault.NotFound, "there is no authority %.40q", q.Authority)
	}
	if err := checkTerms(q.Text, q.Zone, q.Authority, q.After); err != nil {
		return f, err
	}
	zones, err := s.scope(ctx, caller, q.Zone)
	if err != nil {
		return f, err
	}
	f.Zones = zones
	f.AdminZones, _ = caller.scope("")
	f.Grant, err = s.grantFilter(ctx, caller, q)
	if err != nil {
		return f, err
	}
	return withRanges(f, q, now)
}

func (s *Service) grantFilter(ctx context.Context, caller Caller, q UserQuery) (f account.GrantFilter, err error) {
	f = account.GrantFilter{Group: strings.TrimSpace(q.Group), Project: strings.TrimSpace(q.Project), Sponsor: strings.TrimSpace(q.Sponsor)}
	if err := checkTerms(f.Group, f.Project, f.Sponsor); err != nil {
		return f, err
	}
	if err := s.checkProject(ctx, caller, f.Project); err != nil {
		return f, err
	}
	if q.SponsorLeft {
		f.Leavers, err = account.Leavers(ctx, s.Changes.DB)
	}
	return f, err
}

// withRanges adds a query's times and its page size to a filter.
func withRanges(f account.Filter, q UserQuery, now time.Time) (_ account.Filter, err error) {
	f.Since, err = parseTime(q.Since, now)
	if err != nil {
		return f, err
	}
	f.UnusedSince, err = parseTime(q.Unused, now)
	if err != nil {
		return f, err
	}
	f.EndsBy, err = parseHorizon(q.Ending, now)
	if err != nil {
		return f, err
	}
	f.Limit, err = pageSize(q.Limit)
	return f, err
}

// parseHorizon reads a last day, or a span from now such as "30d".
func parseHorizon(text string, now time.Time) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	var span tomlfile.Duration
	if span.UnmarshalText([]byte(text)) == nil {
		return now.Add(span.Std()), nil
	}
	day, err := time.Parse(time.DateOnly, text)
	if err != nil {
		return day, fault.New(fault.Invalid, "%.40q is not a time; write it like 2030-12-31, or like 30d for the next thirty days", text)
	}
	return day.Add(24*time.Hour - time.Second), nil
}

func parseOrder(text string) (account.Order, error) {
	key, descending := strings.CutPrefix(cmp.Or(text, string(account.SortName)), "-")
	o := account.Order{Key: account.SortKey(key), Descending: descending}
	if !slices.Contains([]account.SortKey{account.SortName, account.SortEnds, account.SortLastLogin}, o.Key) {
		return o, fault.New(fault.Invalid, "the sort must be name, ends or last-login, with a minus in front for the reverse")
	}
	return o, nil
}

// cursor is a user name. In a list that is sorted by a time, that time goes before it.
func cursor(key account.SortKey, p account.Placed) string {
	name := p.Place.Name
	if p.Account != nil {
		name = p.Account.Name
	}
	if key == account.SortName {
		return name
	}
	return strconv.FormatInt(p.Place.At.UnixMicro(), 10) + "_" + name
}

func parseCursor(key account.SortKey, text string) (account.Place, error) {
	if text == "" || key == account.SortName {
		return account.Place{Name: text}, nil
	}
	number, name, _ := strings.Cut(text, "_")
	micros, err := strconv.ParseInt(number, 10, 64)
	at := time.UnixMicro(micros).UTC()
	inRange := at.Year() >= 0 && at.Year() <= 9999
	if err != nil || name == "" || !inRange {
		return account.Place{}, fault.New(fault.Invalid, "%.80q is no place in a list of this order; start from the first page", text)
	}
	return account.Place{Name: name, At: at}, nil
}

// UserPage is one page of users. Its cursors are empty at the ends of the list.
type UserPage struct {
	Users          []User
	Previous, Next string
}

// Page returns the page that follows q.After or, if backwards, the one that precedes it.
func (s *Service) Page(ctx context.Context, caller Caller, q UserQuery, backwards bool) (page UserPage, err error) {
	now := s.Changes.Now()
	f, err := s.filter(ctx, caller, q, now)
	if err != nil {
		return page, err
	}
	order, err := parseOrder(q.Sort)
	if err != nil {
		return page, err
	}
	after, err := parseCursor(order.Key, q.After)
	if err != nil {
		return page, err
	}
	size := f.Limit
	f.Limit++ // one more shows whether a page follows
	order.Descending = order.Descending != backwards
	found, err := account.Sorted(ctx, s.Changes.DB, f, order, after, now)
	if err != nil {
		return page, err
	}
	if len(found) > size {
		found = found[:size]
		page.Next = cursor(order.Key, found[size-1])
	}
	if len(found) > 0 && q.After != "" {
		page.Previous = cursor(order.Key, found[0])
	}
	if backwards {
		slices.Reverse(found)
		page.Previous, page.Next = page.Next, page.Previous
	}
	page.Users = make([]User, 0, len(found))
	for _, p := range found {
		if caller.sees(p.Account) {
			page.Users = append(page.Users, caller.view(p.Account, now))
		}
	}
	return page, nil
}

// List returns one page of users, and the After of the next page if there is one.
func (s *Service) List(ctx context.Context, caller Caller, q UserQuery) (users []User, next string, err error) {
	page, err := s.Page(ctx, caller, q, false)
	return page.Users, page.Next, err
}

// Count returns how many users a query selects, on all its pages.
func (s *Service) Count(ctx context.Context, caller Caller, q UserQuery) (int, error) {
	return s.CountUpTo(ctx, caller, q, 0)
}

// CountUpTo stops counting at most. Pages use it, since counting a million accounts takes too long for one.
func (s *Service) CountUpTo(ctx context.Context, caller Caller, q UserQuery, most int) (int, error) {
	now := s.Changes.Now()
	f, err := s.filter(ctx, caller, q, now)
	if err != nil {
		return 0, err
	}
	return account.Count(ctx, s.Changes.DB, f, most, now)
}

// Each calls visit for every page of users that a query selects.
func (s *Service) Each(ctx context.Context, caller Caller, q UserQuery, visit func([]User) error) error {
	for q.Limit = MaxPage; ; {
		users, next, err := s.List(ctx, caller, q)
		if err != nil {
			return err
		}
		if err := visit(users); err != nil {
			return err
		}
		if next == "" {
			return nil
		}
		q.After = next
	}
}
