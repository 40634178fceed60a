package account

import (
	"context"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// Filter selects accounts. Its zero value selects all.
type Filter struct {
	Text      string   // part of the name, the address or the display name
	Zones     []string // nil for any; State and Since then look at these zones alone
	State     State    // of any one membership
	Authority string
	Since     time.Time // logged in since
	Admins    bool
	Services  bool
	Admitted  bool   // came into one of Zones uninvited
	After     string // the last name of the page before
	Limit     int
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
	suspendedSQL  = `(a.suspended_by <> '' OR a.suspended_zones <> '{}' AND coalesce(m.zone = ANY (a.suspended_zones), true))`
	wayInSQL      = `(a.password_hash <> '' OR a.authority <> 'local' OR a.service OR EXISTS (SELECT FROM identities i WHERE i.account_id = a.id) OR ` + zoneChecksSQL + `)`
	zoneChecksSQL = `coalesce(m.zone = ANY (ARRAY(SELECT unnest(zones) FROM clients WHERE second_factor_only)), false)`
	runningSQL    = `NOT ` + suspendedSQL + ` AND (m.ends_at IS NULL OR m.ends_at > @now)`
)

// Search returns one page of accounts, by name.
func Search(ctx context.Context, q database.Querier, f Filter, now time.Time) ([]Account, error) {
	var w database.Where
	join := ""
	if f.After != "" {
		w.And(`a.key > ` + w.Arg(username.Key(f.After)))
	}
	if f.Text != "" {
		literal := strings.NewReplacer(`\`, `\\`, `%`, `\%`, `_`, `\_`).Replace(f.Text)
		w.And(`a.search_text LIKE lower(` + w.Arg("%"+literal+"%") + `)`)
	}
	if f.Authority != "" {
		w.And(`a.authority = ` + w.Arg(f.Authority))
	}
	if f.Services {
		w.And(`a.service`)
	}
	if f.Admins {
		w.And(`a.site_admin OR a.admin_zones <> '{}'`)
	}
	lastLogin := `a.last_login_at`
	if f.Zones != nil || f.State != "" {
		join = `LEFT JOIN memberships m ON m.account_id = a.id`
	}
	if f.Zones != nil {
		w.And(`m.zone = ANY (` + w.Arg(f.Zones) + `)`)
		lastLogin = `m.last_login_at`
		if f.Admitted {
			w.And(`m.admitted`)
		}
	}
	if f.State == Suspended {
		w.And(`a.suspended_by <> '' OR a.suspended_zones <> '{}'`) // lets the planner use its index
		w.And(suspendedSQL)
	} else if f.State != "" {
		w.And(strings.ReplaceAll(stateSQL[f.State], "@now", w.Arg(now)))
	}
	if !f.Since.IsZero() {
		w.And(lastLogin + ` >= ` + w.Arg(f.Since))
	}
	page := `SELECT DISTINCT a.key FROM accounts a ` + join + ` WHERE ` + w.SQL() + ` ORDER BY a.key LIMIT ` + w.Arg(f.Limit)
	return database.Rows[Account](ctx, q, selectAccounts+`WHERE a.key = ANY (ARRAY(`+page+`)) ORDER BY a.key`, w.Args()...)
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

// Ending lists the accounts with a membership that has ended unannounced, or
// that ends before horizon and has had no warning.
func Ending(ctx context.Context, q database.Querier, now, horizon time.Time) ([]string, error) {
	return database.Column[string](ctx, q, `
		SELECT DISTINCT a.name FROM accounts a JOIN memberships m ON m.account_id = a.id
		WHERE m.ends_at <= $2 AND NOT m.end_announced AND (m.ends_at <= $1 OR NOT m.end_warned)`, now, horizon)
}

// Unanswered lists the local accounts that nobody has activated or used, and
// whose last invitation is from before the cutoff.
func Unanswered(ctx context.Context, q database.Querier, cutoff time.Time) ([]string, error) {
	return database.Column[string](ctx, q, `
		SELECT name FROM accounts WHERE activated_at IS NULL AND last_login_at IS NULL AND authority = 'local' AND invited_at < $1`, cutoff)
}
