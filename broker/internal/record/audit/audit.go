// Package audit keeps the history of logins and changes.
package audit

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
)

// Door is the way by which a login or a change came in.
type Door string

// The doors.
const (
	AuthCheck     Door = "auth-check"
	PAMExec       Door = "pam-exec"
	Conversation  Door = "conversation"
	Standing      Door = "standing"
	Introspection Door = "introspection"
	Site          Door = "site"
	UserAPI       Door = "user-api"
	ZoneAPI       Door = "zone-api"
	AdminAPI      Door = "admin-api"
	AdminSite     Door = "admin-site"
	CommandLine   Door = "command-line"
	Schedule      Door = "schedule"
)

// The actions of logins. Changes name their own.
const (
	Login   = "login"
	Refusal = "refusal"
)

// Actor is who did something, and through which door.
type Actor struct {
	Name string
	Door Door
}

// System is the actor of scheduled work.
var System = Actor{"rodsgate", Schedule}

// Event is one line of history.
type Event struct {
	ID        int64     `json:"id"`
	At        time.Time `json:"at"`
	AccountID int64     `json:"-"`
	Name      string    `json:"user"`
	Zone      string    `json:"zone"`
	Door      Door      `json:"door"`
	Actor     string    `json:"actor"`
	Action    string    `json:"action"`
	Reason    string    `json:"reason"`
	Detail    string    `json:"detail"`
	Count     int       `json:"count"`
	Project   string    `json:"project,omitempty"` // whose managers may read the line
	// Fold, if set, has like events within that span share one row and its count.
	Fold time.Duration `json:"-" db:"-"`
}

func (e Event) foldKey() string {
	if e.Fold == 0 {
		return ""
	}
	return fmt.Sprintf("%d %s %s %s %d %.8x", e.AccountID, e.Zone, e.Door, e.Reason, e.At.Truncate(e.Fold).Unix(), secret.Digest(e.Detail))
}

// Record stores events in one statement.
func Record(ctx context.Context, q database.Querier, events ...Event) error {
	type row struct {
		Event
		fold string
	}
	rows := make([]row, len(events))
	for i, e := range events {
		rows[i] = row{e, e.foldKey()}
	}
	// The order keeps brokers from deadlocking on shared rows.
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.fold, b.fold) })
	var (
		at                                                     []time.Time
		accountID, count                                       []int64
		name, zone, door, actor, action, reason, detail, folds []string
		project                                                []string
	)
	for i, r := range rows {
		if r.fold != "" && i > 0 && r.fold == rows[i-1].fold {
			count[len(count)-1]++
			continue
		}
		at, accountID, count = append(at, r.At), append(accountID, r.AccountID), append(count, 1)
		name, zone, door, actor = append(name, r.Name), append(zone, r.Zone), append(door, string(r.Door)), append(actor, r.Actor)
		action, reason, detail, folds = append(action, r.Action), append(reason, r.Reason), append(detail, r.Detail), append(folds, r.fold)
		project = append(project, r.Project)
	}
	return database.Exec(ctx, q, `
		INSERT INTO history AS h (at, account_id, name, zone, door, actor, action, reason, detail, count, fold, project)
		SELECT at, account_id, name, zone, door, actor, action, reason, detail, count, nullif(fold, ''), project
		FROM unnest($1::timestamptz[], $2::bigint[], $3::text[], $4::text[], $5::text[], $6::text[],
			$7::text[], $8::text[], $9::text[], $10::bigint[], $11::text[], $12::text[])
			AS e (at, account_id, name, zone, door, actor, action, reason, detail, count, fold, project)
		ON CONFLICT (fold) WHERE fold IS NOT NULL DO UPDATE SET count = h.count + excluded.count`,
		at, accountID, name, zone, door, actor, action, reason, detail, count, folds, project)
}

// Sweep drops the history from before a time.
func Sweep(ctx context.Context, q database.Querier, before time.Time) error {
	return database.Exec(ctx, q, `DELETE FROM history WHERE at < $1`, before)
}
