package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/rodsgate/rodsgate/broker/internal/account"
	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/fault"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

// userCmd has a field for each of admin.Actions; describeActions holds the two together.
type userCmd struct {
	List    userListCmd    `cmd:"" aliases:"find" help:"List, find or export accounts."`
	Show    userShowCmd    `cmd:"" help:"Show one account."`
	Explain userExplainCmd `cmd:"" help:"Say whether someone could log in now, and if not, why."`

	Invite              actionCmd `cmd:""`
	Resend              actionCmd `cmd:""`
	Approve             actionCmd `cmd:""`
	Cancel              actionCmd `cmd:""`
	SetEnd              actionCmd `cmd:""`
	Suspend             actionCmd `cmd:""`
	Resume              actionCmd `cmd:""`
	WaiveTerms          actionCmd `cmd:""`
	Remove              actionCmd `cmd:""`
	ClearBackoff        actionCmd `cmd:""`
	SendReset           actionCmd `cmd:""`
	ForcePasswordChange actionCmd `cmd:""`
	RemoveTOTP          actionCmd `cmd:"" name:"remove-totp"`
	RevokeTokens        actionCmd `cmd:""`
	SignOut             actionCmd `cmd:""`
	GrantAdmin          actionCmd `cmd:""`
	RevokeAdmin         actionCmd `cmd:""`
	Rename              actionCmd `cmd:""`
	Relink              actionCmd `cmd:""`
	Delete              actionCmd `cmd:""`
}

type actionCmd struct {
	Name        string `arg:"" help:"The user name."`
	Zone        string `help:"The zone."`
	Ends        string `placeholder:"YYYY-MM-DD" help:"The last day of access (UTC), or never."`
	Reason      string `help:"Why, for the history. The user can read it too."`
	NewName     string `help:"The new user name."`
	DisplayName string `help:"The person's full name."`
	Email       string `help:"Where mail goes, for a user name that is not an address."`
}

// describeActions gives each action's command its summary, and only its own flags.
func describeActions(k *kong.Kong) error {
	child := func(parent *kong.Node, name string) *kong.Node {
		if i := slices.IndexFunc(parent.Children, func(n *kong.Node) bool { return n.Name == name }); i >= 0 {
			return parent.Children[i]
		}
		return nil
	}
	for _, action := range admin.Actions {
		node := child(child(k.Model.Node, "user"), action.Name)
		if node == nil {
			return fmt.Errorf("the action %s has no command", action.Name)
		}
		node.Help = action.Summary
		node.Flags = slices.DeleteFunc(node.Flags, func(f *kong.Flag) bool {
			return !slices.Contains(action.Fields, strings.ReplaceAll(f.Name, "-", "_"))
		})
	}
	return nil
}

func (c actionCmd) Run(r *run, parsed *kong.Context) error {
	action := parsed.Selected().Name
	return r.with(func(s *service.Service, caller admin.Caller) error {
		in := admin.Input{Zone: c.Zone, Ends: c.Ends, Reason: c.Reason, NewName: c.NewName, DisplayName: c.DisplayName, Email: c.Email}
		_, before := s.Admin.Show(r.ctx, caller, c.Name)
		if err := s.Admin.Do(r.ctx, caller, action, c.Name, in); err != nil {
			return err
		}
		u, err := s.Admin.Show(r.ctx, caller, cmp.Or(c.NewName, c.Name))
		if err != nil && fault.KindOf(err) != fault.NotFound {
			return err
		}
		states := []string{}
		for _, m := range u.Memberships {
			states = append(states, fmt.Sprintf("%s in %s", m.State, m.Zone))
		}
		standing := cmp.Or(strings.Join(states, ", "), string(u.State)+", in no zone")
		switch {
		case err != nil:
			return r.done("Done. %s has no account any more.", c.Name)
		case before != nil:
			return r.done("Done. %s has a new account, and is %s.", u.Name, standing)
		}
		return r.done("Done. %s is %s.", u.Name, standing)
	})
}

type userListCmd struct {
	Text      string `arg:"" optional:"" help:"A part of the user name, the address or the full name."`
	Zone      string `help:"Only members of this zone."`
	State     string `help:"Only those with a membership that is invited, awaiting-approval, active, suspended or expired."`
	Authority string `help:"Only accounts of this authority."`
	Since     string `help:"Only those who logged in since a date, or within a span such as 7d."`
	Admins    bool   `help:"Only administrators."`
	After     string `help:"Start after this user name."`
	Limit     int    `help:"Print one page of this size, instead of everyone."`
	CSV       bool   `help:"Print CSV, with a row for each membership."`
}

func (c userListCmd) Run(r *run) error {
	q := admin.UserQuery{Text: c.Text, Zone: c.Zone, State: c.State, Authority: c.Authority, Since: c.Since, Admins: c.Admins, After: c.After, Limit: c.Limit}
	header := true
	table := func(users []admin.User) error {
		return r.print(users, func(t *text) {
			if header {
				t.row("USER", "STATE", "ZONES", "TOTP", "LAST LOGIN", "NAME")
			}
			header = false
			for _, u := range users {
				t.row(u.Name, u.State, zoneStates(u), u.TOTP, u.LastLoginAt, u.DisplayName)
			}
		})
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		switch {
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
			t.row("Name", u.DisplayName)
			t.row("Mail", u.Email)
			for _, field := range slices.Sorted(maps.Keys(u.Profile)) {
				t.row("Profile "+field, u.Profile[field])
			}
			t.row("Authority", u.Authority)
			t.row("TOTP", u.TOTP)
			t.row("Site admin", u.SiteAdmin)
			t.row("Zone admin", u.AdminZones)
			t.row("Created", fmt.Sprintf("%s by %s from %s", show(u.CreatedAt), u.CreatedBy, cmp.Or(u.CreatedZone, "no zone")))
			t.row("Last login", u.LastLoginAt)
			t.line("")
			t.row("ZONE", "STATE", "INVITED", "BY", "ENDS", "LAST LOGIN")
			for _, m := range u.Memberships {
				t.row(m.Zone, m.State, m.InvitedAt, m.InvitedBy, m.EndsAt, m.LastLoginAt)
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
		e, err := s.Admin.Explain(r.ctx, caller, c.Name)
		if err != nil {
			return err
		}
		proof := "their password"
		if e.Authority != account.Local {
			proof = "their account at " + e.Authority
		}
		if e.NeedsCode {
			proof += " and a one-time code"
		}
		return r.print(e, func(t *text) {
			for _, v := range e.Zones {
				if v.CanLogIn {
					t.line("%s: %s can log in, with %s.", v.Zone, e.Name, proof)
					continue
				}
				t.line("%s: %s cannot log in.", v.Zone, e.Name)
				for _, o := range v.Obstacles {
					if o.Until != nil {
						o.Fact += ", until " + show(o.Until)
					}
					t.line("  %s. %s", o.Fact, o.Remedy)
				}
			}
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

type historyCmd struct {
	User   string `arg:"" optional:"" help:"Only this user."`
	Zone   string `help:"Only this zone."`
	Actor  string `help:"Only what this actor did."`
	Action string `help:"Only this action, such as login, refusal, invite or suspend."`
	Reason string `help:"Only refusals for this reason, such as wrong_password."`
	Since  string `help:"From a date, or within a span such as 7d."`
	Until  string `help:"Before a date."`
	After  int64  `placeholder:"ID" help:"Continue from an earlier page."`
	Limit  int    `help:"The size of the page." default:"50"`
}

func (c historyCmd) Run(r *run) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		events, next, err := s.Admin.History(r.ctx, caller, admin.HistoryQuery(c))
		if err != nil {
			return err
		}
		defer more(next)
		return r.print(events, func(t *text) { t.events(events) })
	})
}
