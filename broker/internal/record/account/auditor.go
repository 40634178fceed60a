package account

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

// Oversees tells whether the account may read other people's records: as an administrator, or as an auditor.
func (a *Account) Oversees() bool { return a.IsAdmin() || len(a.Audits) > 0 }

// ForgetAuditors ends the auditor's role in a zone that goes, so that a new zone of that name has none.
func ForgetAuditors(ctx context.Context, q database.Querier, zone string) error {
	return database.Exec(ctx, q, `UPDATE accounts SET audits = array_remove(audits, $1) WHERE audits <> '{}' AND $1 = ANY (audits)`, zone)
}

// HasRole tells whether the account looks after others in any way: as an administrator, an auditor or a project's manager.
func (a *Account) HasRole() bool { return a.Oversees() || len(a.Manages) > 0 }
