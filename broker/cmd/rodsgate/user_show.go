package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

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
			t.account(u)
			t.access(u)
			t.tokens(u.Tokens)
		})
	})
}

func (t *text) account(u admin.Details) {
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
	if len(u.AuditorZones) > 0 {
		t.row("Auditor", u.AuditorZones)
	}
	t.row("Created", fmt.Sprintf("%s by %s from %s", show(u.CreatedAt), u.CreatedBy, cmp.Or(u.CreatedZone, "no zone")))
	t.row("Last login", u.LastLoginAt)
}

func (t *text) access(u admin.Details) {
	t.line("")
	t.row("ZONE", "STATE", "INVITED", "BY", "ENDS", "LAST LOGIN", "GROUPS")
	for _, m := range u.Memberships {
		t.row(m.Zone, m.State, m.InvitedAt, m.InvitedBy, m.EndsAt, m.LastLoginAt, m.AllGroups)
	}
	if len(u.Grants) > 0 {
		t.line("")
		t.row("GRANT", "ZONE", "STATE", "GROUPS", "LAST DAY", "SPONSOR", "REASON")
	}
	for _, g := range u.Grants {
		t.row(g.ID, g.Zone, g.State, g.Groups, lastDay(g.EndsAt), cmp.Or(g.Sponsor, "-"), g.Reason)
	}
}

func (t *text) tokens(tokens []token.Token) {
	if len(tokens) > 0 {
		t.line("")
		t.row("TOKEN", "SCOPE", "ZONES", "EXPIRES", "LAST USED")
	}
	for _, held := range tokens {
		t.row(held.Name, held.Scope, cmp.Or(strings.Join(held.Zones, ","), "all"), held.ExpiresAt, held.LastUsedAt)
	}
}

func lastDay(end *time.Time) string {
	day, _, _ := strings.Cut(show(end), " ")
	return day
}

type userExplainCmd userShowCmd

func (c userExplainCmd) Run(r *run) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		defer r.slow("asking the user's authority")()
		e, err := s.Admin.Explain(r.ctx, caller, c.Name)
		if err != nil {
			return err
		}
		return r.print(e, func(t *text) {
			for _, v := range e.Zones {
				t.verdict(e, v)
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

func (t *text) verdict(e admin.Explanation, v login.Verdict) {
	switch {
	case !v.CanLogIn:
		t.line("%s: %s cannot log in.", v.Zone, e.Name)
	case e.NeedsCode:
		t.line("%s: %s can log in, with %s and a one-time code.", v.Zone, e.Name, v.With)
	case e.NeedsPasskey:
		t.line("%s: %s can log in, with %s and a passkey.", v.Zone, e.Name, v.With)
	default:
		t.line("%s: %s can log in, with %s.", v.Zone, e.Name, v.With)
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
