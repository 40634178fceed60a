package account

import (
	"context"
	"strings"
	"time"
	"unicode"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// Filter selects accounts. Its zero value selects all.
type Filter struct {
	Text          string   // words, each a part of the name, the address or the display name
	Zones         []string // nil for any; all that concerns memberships and logins then looks at these zones alone
	State         State    // of any one membership
	Authority     string
	Since         time.Time // logged in since
	NeverLoggedIn bool
	EndsBy        time.Time // a membership that is still running ends by then
	MailRefused   bool
	LinkExpired   bool // invited, and no activation link works any more
	Admins        bool
	AdminZones    []string // unless nil, Admins and Auditors count no role in other zones
	Services      bool
	Admitted      bool // came into one of Zones uninvited
	Auditors      bool
	UnusedSince   time.Time // no login since then, by an account that is older
	Grant         GrantFilter
	After         string // the last name of the page before
	Limit         int
}

// stateSQL is login.StateIn, short of Suspended, for the account a and the membership m, which may be
// all nulls. The time goes in place of @now.
var stateSQL = map[State]string{
	Expired:          `NOT ` + suspendedSQL + ` AND m.ends_at <= @now`,
	AwaitingApproval: runningSQL + ` AND m.awaiting_approval`,
	Invited:          runningSQL + ` AND m.awaiting_approval IS NOT TRUE AND NOT ` + wayInSQL,
	Active:           runningSQL + ` AND m.awaiting_approval IS NOT TRUE AND ` + wayInSQL,
}

const (
	suspendedSQL = `(a.suspended_by <> '' OR a.suspended_zones <> '{}' AND coalesce(m.zone = ANY (a.suspended_zones), true))`
	wayInSQL     = `(a.password_hash <> '' OR a.authority <> 'local' OR a.service
		OR EXISTS (SELECT FROM identities i WHERE i.account_id = a.id) OR ` + zoneChecksSQL + `)`
	zoneChecksSQL = `coalesce(m.zone = ANY (ARRAY(SELECT unnest(zones) FROM clients WHERE second_factor_only)), false)`
	runningSQL    = `NOT ` + suspendedSQL + ` AND (m.ends_at IS NULL OR m.ends_at > @now)`
)

// searchWords splits "García, José" into its names.
func searchWords(text string) []string {
	words := strings.FieldsFunc(text, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
	if len(words) == 0 && text != "" {
		return []string{text}
	}
	return words
}

// onMemberships tells whether the filter's condition speaks of the membership m.
func (f Filter) onMemberships() bool {
	onState := f.State != "" || f.LinkExpired
	return f.Zones != nil || onState || !f.EndsBy.IsZero()
}

func from(memberships bool) string {
	if memberships {
		return ` FROM accounts a LEFT JOIN memberships m ON m.account_id = a.id`
	}
	return ` FROM accounts a`
}

// lastLogin is the column that says when someone last logged in, as far as the filter may know.
func (f Filter) lastLogin() string {
	if f.Zones != nil {
		return `m.last_login_at`
	}
	return `a.last_login_at`
}

// where is the filter, short of After and Limit, as a condition on the account a and the membership m.
func (f Filter) where(now time.Time) *database.Where {
	var w database.Where
	f.onAccount(&w)
	f.onMembership(&w, now)
	f.onLogins(&w)
	f.onGrants(&w, now)
	return &w
}

func (f Filter) onAccount(w *database.Where) {
	for _, word := range searchWords(f.Text) {
		// Wildcards are escaped last, since search_form makes one of a full-width ％.
		w.And(`a.search_text LIKE '%' || regexp_replace(search_form(` + w.Arg(word) + `), '([\\%_])', '\\\1', 'g') || '%'`)
	}
	if f.Authority != "" {
		w.And(`a.authority = ` + w.Arg(f.Authority))
	}
	if f.Services {
		w.And(`a.service`)
	}
	if f.MailRefused {
		w.And(`a.mail_refused <> ''`)
	}
	if f.Auditors {
		w.And(`a.audits <> '{}'`)
		if f.AdminZones != nil {
			w.And(`a.audits && ` + w.Arg(f.AdminZones))
		}
	}
	if f.Admins {
		w.And(`a.site_admin OR a.admin_zones <> '{}'`)
		if f.AdminZones != nil {
			w.And(`a.site_admin OR a.admin_zones && ` + w.Arg(f.AdminZones))
		}
	}
}

func (f Filter) onMembership(w *database.Where, now time.Time) {
	if f.Zones != nil {
		w.OneOf(`m.zone`, f.Zones)
		if f.Admitted {
			w.And(`m.admitted`)
		}
	}
	if f.State == Suspended {
		// This is suspendedSQL in two terms, of which the first has an index.
		w.And(`a.suspended_by <> '' OR a.suspended_zones <> '{}'`)
		w.And(`a.suspended_by <> '' OR coalesce(m.zone = ANY (a.suspended_zones), true)`)
	} else if f.State != "" {
		w.And(strings.ReplaceAll(stateSQL[f.State], "@now", w.Arg(now)))
	}
	if f.LinkExpired {
		w.And(`a.activated_at IS NULL AND a.authority = 'local'`)
		at := w.Arg(now)
		w.And(strings.ReplaceAll(stateSQL[Invited], "@now", at))
		w.And(`NOT EXISTS (SELECT FROM links l WHERE l.account_id = a.id AND l.purpose = 'activate' AND l.expires_at > ` + at + `)`)
	}
	if !f.EndsBy.IsZero() {
		w.And(`m.ends_at > ` + w.Arg(now) + ` AND m.ends_at <= ` + w.Arg(f.EndsBy))
	}
}

func (f Filter) onLogins(w *database.Where) {
	if !f.Since.IsZero() {
		w.And(f.lastLogin() + ` >= ` + w.Arg(f.Since))
	}
	if !f.UnusedSince.IsZero() {
		since := w.Arg(f.UnusedSince)
		w.And(`a.created_at < ` + since + ` AND (` + f.lastLogin() + ` IS NULL OR ` + f.lastLogin() + ` < ` + since + `)`)
		if len(f.Zones) > 1 {
			w.And(`NOT EXISTS (SELECT FROM memberships n WHERE n.account_id = a.id AND n.last_login_at >= ` + since + `
				AND n.zone = ANY (` + w.Arg(f.Zones) + `))`)
		}
	}
	if f.NeverLoggedIn {
		w.And(f.lastLogin() + ` IS NULL`)
		if len(f.Zones) > 1 {
			w.And(`NOT EXISTS (SELECT FROM memberships n WHERE n.account_id = a.id AND n.last_login_at IS NOT NULL
				AND n.zone = ANY (` + w.Arg(f.Zones) + `))`)
		}
	}
}

// Search returns one page of accounts, by name.
func Search(ctx context.Context, q database.Querier, f Filter, now time.Time) ([]Account, error) {
	w := f.where(now)
	if f.After != "" {
		w.And(`a.key > ` + w.Arg(username.Key(f.After)))
	}
	page := `SELECT DISTINCT a.key` + from(f.onMemberships()) + ` WHERE ` + w.SQL() + ` ORDER BY a.key LIMIT ` + w.Arg(f.Limit)
	return read(ctx, q, `a.key = ANY (ARRAY(`+page+`)) ORDER BY a.key`, w.Args()...)
}

// Count returns how many accounts a filter selects, whatever its After and Limit.
// It stops counting at most, unless that is 0.
func Count(ctx context.Context, q database.Querier, f Filter, most int, now time.Time) (int, error) {
	w, what := f.where(now), ``
	if f.onMemberships() && len(f.Zones) != 1 {
		what = `DISTINCT a.id`
		if f.State == Suspended { // its index has this order, so counting can stop early
			what = `DISTINCT a.key`
		}
	}
	matching := `SELECT ` + what + from(f.onMemberships()) + ` WHERE ` + w.SQL() + ` LIMIT nullif(` + w.Arg(most) + `::bigint, 0)`
	return database.Value[int](ctx, q, `SELECT count(*) FROM (`+matching+`) r`, w.Args()...)
}

// Estimate returns about how many accounts there are, without counting them.
func Estimate(ctx context.Context, q database.Querier) (int64, error) {
	return database.Value[int64](ctx, q, `SELECT reltuples::bigint FROM pg_class WHERE oid = 'accounts'::regclass`)
}

// OtherSiteAdmins tells whether anyone but these accounts administers the whole
// site and can sign in. Transactions that ask take turns, so that two
// administrators cannot each count on the other.
func OtherSiteAdmins(ctx context.Context, q database.Querier, ids ...int64) (bool, error) {
	if err := database.Exec(ctx, q, `SELECT pg_advisory_xact_lock(hashtext('site administrators'))`); err != nil {
		return false, err
	}
	return database.Value[bool](ctx, q, `
		SELECT EXISTS (SELECT FROM accounts WHERE site_admin AND id <> ALL ($1) AND suspended_by = '' AND activated_at IS NOT NULL)`, ids)
}

// Each calls visit for every account that the filter selects, whatever its Limit.
func Each(ctx context.Context, q database.Querier, f Filter, now time.Time, visit func(*Account) error) error {
	for f.Limit = 1000; ; {
		page, err := Search(ctx, q, f, now)
		if err != nil {
			return err
		}
		for i := range page {
			if err := visit(&page[i]); err != nil {
				return err
			}
		}
		if len(page) < f.Limit {
			return nil
		}
		f.After = page[len(page)-1].Name
	}
}
