package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

type userListCmd struct {
	Text          string `arg:"" optional:"" help:"Words from the user name, the address or the full name, in any order, with or without accents."`
	Zone          string `help:"Only members of this zone."`
	State         string `help:"Only those with a membership that is invited, awaiting-approval, active, suspended or expired."`
	Authority     string `help:"Only accounts of this authority."`
	Since         string `help:"Only those who logged in since a date, or within a span such as 7d."`
	Ending        string `help:"Only those whose access ends within a span such as 30d, or by a date."`
	NeverLoggedIn bool   `help:"Only those who have never logged in."`
	MailRefused   bool   `help:"Only those whose address the mail relay has refused."`
	LinkExpired   bool   `help:"Only invited people whose link no longer works."`
	Sort          string `help:"name, ends or last-login. For the reverse, write --sort=-ends."`
	Count         bool   `help:"Print only how many there are."`
	Admins        bool   `help:"Only administrators."`
	Services      bool   `help:"Only service accounts."`
	After         string `help:"Start after this user name, or where the page before says."`
	Limit         int    `help:"Print one page of this size, instead of everyone."`
	CSV           bool   `help:"Print CSV, with a row for each membership."`
}

func (c userListCmd) Run(r *run) error {
	q := admin.UserQuery{Text: c.Text, Zone: c.Zone, State: c.State, Authority: c.Authority, Since: c.Since, Admins: c.Admins, Services: c.Services,
		Ending: c.Ending, NeverLoggedIn: c.NeverLoggedIn, MailRefused: c.MailRefused, LinkExpired: c.LinkExpired, Sort: c.Sort, After: c.After, Limit: c.Limit}
	// The column is there on request only, so that scripts find theirs in place.
	header, withEnds := true, c.Ending != "" || strings.HasSuffix(c.Sort, "ends")
	table := func(users []admin.User) error {
		return r.print(users, func(t *text) {
			row := func(lastDay any, cells ...any) {
				if withEnds {
					cells = slices.Insert(cells, 3, lastDay)
				}
				t.row(cells...)
			}
			if header {
				row("LAST DAY", "USER", "STATE", "ZONES", "TOTP", "LAST LOGIN", "NAME")
			}
			header = false
			for _, u := range users {
				row(lastDays(u), u.Name, u.State, zoneStates(u), u.TOTP, u.LastLoginAt, strings.TrimSpace(u.DisplayName+map[bool]string{true: " (service account)"}[u.Service]))
			}
		})
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		defer r.slow("going through the accounts")()
		switch {
		case c.Count:
			total, err := s.Admin.Count(r.ctx, caller, q)
			if err != nil {
				return err
			}
			return r.print(map[string]int{"count": total}, func(t *text) { t.row(total) })
		case c.CSV && (c.Limit != 0 || r.json):
			return errors.New("--csv goes with neither --limit nor --json")
		case c.CSV:
			return s.Admin.ExportCSV(r.ctx, caller, q, os.Stdout)
		case c.Limit == 0 && r.json:
			return s.Admin.ExportJSON(r.ctx, caller, q, os.Stdout)
		case c.Limit == 0:
			return s.Admin.Each(r.ctx, caller, q, table)
		}
		users, next, err := s.Admin.List(r.ctx, caller, q)
		if err != nil {
			return err
		}
		defer more(next)
		return table(users)
	})
}

// lastDays has one entry for each of the user's zones.
func lastDays(u admin.User) (days []string) {
	for _, m := range u.Memberships {
		day, _, _ := strings.Cut(show(m.EndsAt), " ")
		days = append(days, day)
	}
	return days
}

func zoneStates(u admin.User) (zones []string) {
	for _, m := range u.Memberships {
		if m.State != u.State {
			m.Zone += "(" + string(m.State) + ")"
		}
		zones = append(zones, m.Zone)
	}
	return zones
}

type userShowCmd struct {
	Name string `arg:"" help:"The user name."`
}

func (c userShowCmd) Run(r *run) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		u, err := s.Admin.Show(r.ctx, caller, c.Name)
		if err != nil {
			return err
		}
		return r.print(u, func(t *text) {
			t.row("User", u.Name)
			t.row("State", u.State)
			for _, s := range u.Suspensions {
				t.row("Suspended", "in "+cmp.Or(s.Zone, "all zones")+" by "+cmp.Or(s.By, "someone no longer on record")+": "+cmp.Or(s.Reason, "-"))
			}
			if link := u.Invitation; link != nil && link.WorksUntil != nil {
				t.row("Invitation link", "works until "+show(link.WorksUntil))
			} else if link != nil {
				t.row("Invitation link", "no longer works")
			}
			t.row("Name", u.DisplayName)
			t.row("Mail", u.Email)
			for _, field := range slices.Sorted(maps.Keys(u.Profile)) {
				t.row("Profile "+field, u.Profile[field])
			}
			t.row("Authority", u.Authority)
			t.row("Linked", u.Linked)
			t.row("TOTP", u.TOTP)
			t.row("Passkeys", u.Passkeys)
			t.row("Service account", u.Service)
			t.row("Site admin", u.SiteAdmin)
			t.row("Zone admin", u.AdminZones)
			t.row("Created", fmt.Sprintf("%s by %s from %s", show(u.CreatedAt), u.CreatedBy, cmp.Or(u.CreatedZone, "no zone")))
			t.row("Last login", u.LastLoginAt)
			t.line("")
			t.row("ZONE", "STATE", "INVITED", "BY", "ENDS", "LAST LOGIN", "GROUPS")
			for _, m := range u.Memberships {
				t.row(m.Zone, m.State, m.InvitedAt, m.InvitedBy, m.EndsAt, m.LastLoginAt, m.Groups)
			}
			if len(u.Tokens) > 0 {
				t.line("")
				t.row("TOKEN", "SCOPE", "ZONES", "EXPIRES", "LAST USED")
			}
			for _, token := range u.Tokens {
				t.row(token.Name, token.Scope, cmp.Or(strings.Join(token.Zones, ","), "all"), token.ExpiresAt, token.LastUsedAt)
			}
		})
	})
}

type userExplainCmd userShowCmd

func (c userExplainCmd) Run(r *run) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		defer r.slow("asking the user's authority")()
		e, err := s.Admin.Explain(r.ctx, caller, c.Name)
		if err != nil {
			return err
		}
		code := ""
		if e.NeedsCode {
			code = " and a one-time code"
		} else if e.NeedsPasskey {
			code = " and a passkey"
		}
		return r.print(e, func(t *text) {
			for _, v := range e.Zones {
				if v.CanLogIn {
					t.line("%s: %s can log in, with %s%s.", v.Zone, e.Name, v.With, code)
				} else {
					t.line("%s: %s cannot log in.", v.Zone, e.Name)
				}
				for _, o := range v.Obstacles {
					if o.Until != nil {
						o.Fact += ", until " + show(o.Until)
					}
					t.line("  %s. %s", o.Fact, o.Remedy)
				}
				for _, note := range v.Notes {
					t.line("  %s.", note)
				}
			}
			t.mailTrouble(e.MailTrouble)
			t.line("")
			if len(e.Attempts) == 0 {
				t.line("No attempts are on record.")
				return
			}
			t.line("The latest on record:")
			t.events(e.Attempts)
		})
	})
}
