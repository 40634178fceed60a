package main

import (
	"errors"
	"os"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

type userListCmd struct {
	Text          string `arg:"" optional:"" help:"Words from the user name, address or full name. Order and accents are free."`
	Zone          string `help:"Only members of this zone."`
	State         string `help:"Only those with a membership that is invited, awaiting-approval, active, suspended or expired."`
	Authority     string `help:"Only accounts of this authority."`
	Since         string `help:"Only those who logged in since a date, or within a span such as 7d."`
	Ending        string `help:"Only those whose access ends within a span such as 30d, or by a date."`
	Group         string `placeholder:"GROUP" help:"Only those who are given this iRODS group."`
	Project       string `placeholder:"NAME" help:"Only members of this project."`
	Sponsor       string `placeholder:"USER" help:"Only the guests and service accounts of this sponsor."`
	SponsorLeft   bool   `help:"Only those whose sponsor is suspended, or has left."`
	Unused        string `placeholder:"DURATION" help:"Only accounts that have gone without a login for a span such as 180d."`
	NeverLoggedIn bool   `help:"Only those who have never logged in."`
	MailRefused   bool   `help:"Only those whose address the mail relay has refused."`
	LinkExpired   bool   `help:"Only invited people whose link no longer works."`
	Sort          string `help:"name, ends or last-login. For the reverse, write --sort=-ends."`
	Count         bool   `help:"Print only how many there are."`
	Admins        bool   `help:"Only administrators."`
	Auditors      bool   `help:"Only auditors."`
	Services      bool   `help:"Only service accounts."`
	After         string `help:"Start after this user name, or where the page before says."`
	Limit         int    `help:"Print one page of this size, instead of everyone."`
	CSV           bool   `help:"Print CSV, with a row for each membership."`
}

func (c userListCmd) query() admin.UserQuery {
	return admin.UserQuery{
		Text: c.Text, Zone: c.Zone, State: c.State, Authority: c.Authority, Since: c.Since, Admins: c.Admins, Services: c.Services,
		Ending: c.Ending, NeverLoggedIn: c.NeverLoggedIn, MailRefused: c.MailRefused, LinkExpired: c.LinkExpired,
		Group: c.Group, Project: c.Project, Sponsor: c.Sponsor, SponsorLeft: c.SponsorLeft, Unused: c.Unused, Auditors: c.Auditors,
		Sort: c.Sort, After: c.After, Limit: c.Limit,
	}
}

func (c userListCmd) Run(r *run) error {
	q := c.query()
	table := &userTable{printer: r.printer, withEnds: c.Ending != "" || strings.HasSuffix(c.Sort, "ends")}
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
			return s.Admin.Each(r.ctx, caller, q, table.page)
		}
		users, next, err := s.Admin.List(r.ctx, caller, q)
		if err != nil {
			return err
		}
		defer more(next)
		return table.page(users)
	})
}

// userTable prints a list page by page.
type userTable struct {
	printer
	withEnds bool // the column is there on request only, so that scripts find theirs in place
	begun    bool
}

func (table *userTable) page(users []admin.User) error {
	return table.print(users, func(t *text) {
		row := func(lastDay any, cells ...any) {
			if table.withEnds {
				cells = slices.Insert(cells, 3, lastDay)
			}
			t.row(cells...)
		}
		if !table.begun {
			row("LAST DAY", "USER", "STATE", "ZONES", "TOTP", "LAST LOGIN", "NAME")
		}
		table.begun = true
		for _, u := range users {
			name := u.DisplayName
			if u.Service {
				name = strings.TrimSpace(name + " (service account)")
			}
			row(lastDays(u), u.Name, u.State, zoneStates(u), u.TOTP, u.LastLoginAt, name)
		}
	})
}

// lastDays has one entry for each of the user's zones.
func lastDays(u admin.User) (days []string) {
	for _, m := range u.Memberships {
		days = append(days, lastDay(m.EndsAt))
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
