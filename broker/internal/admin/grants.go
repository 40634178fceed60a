package admin

import (
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// Grant is one reason for a user's access.
type Grant struct {
	ID          int64          `json:"id"`
	Zone        string         `json:"zone"`
	State       string         `json:"state"` // live, waiting or ended
	Groups      []string       `json:"groups"`
	Source      grant.Source   `json:"source"`
	Project     string         `json:"project,omitempty"`
	Withheld    grant.Owed     `json:"withheld,omitempty"` // until then it gives no group
	Reason      string         `json:"reason"`
	Sponsor     string         `json:"sponsor"`
	Approver    string         `json:"approver"`
	StartsAt    *time.Time     `json:"starts_at"`
	Renewal     *grant.Renewal `json:"renewal,omitempty"`
	ConfirmedBy string         `json:"confirmed_by,omitempty"`
	EndsAt      *time.Time     `json:"ends_at"`
}

func grantView(g *grant.Grant, now time.Time) Grant {
	state := "ended"
	if g.Live(now) {
		state = "live"
	} else if g.Waiting() {
		state = "waiting"
	}
	return Grant{
		ID: g.ID, Zone: g.Zone, State: state, Groups: database.List(g.Groups), Source: g.Source, Reason: g.Reason(),
		Sponsor: g.Sponsor, Approver: g.Approver, StartsAt: g.StartsAt, EndsAt: g.EndsAt, Project: g.Project, Withheld: g.Withheld,
		Renewal: g.Renewal, ConfirmedBy: g.ConfirmedBy,
	}
}

func (c Caller) grantsOf(a *account.Account, now time.Time) []Grant {
	views := []Grant{}
	for _, m := range a.Memberships {
		if !c.Governs(m.Zone) {
			continue
		}
		for _, g := range m.All {
			views = append(views, grantView(g, now))
		}
	}
	return views
}
