package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

type projectListCmd struct {
	Text string `arg:"" optional:"" help:"A part of the name or the title."`
}

func (c projectListCmd) Run(r *run) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		all := []admin.Project{}
		for q := (admin.ProjectQuery{Text: c.Text, Limit: admin.MaxPage}); ; {
			page, next, err := s.Admin.Projects(r.ctx, caller, q)
			if err != nil {
				return err
			}
			all = append(all, page...)
			if next == "" {
				break
			}
			q.After = next
		}
		return r.print(all, func(t *text) {
			t.row("PROJECT", "ZONE", "STATE", "MEMBERS", "REQUESTS", "LAST DAY", "GROUPS", "TITLE")
			for _, p := range all {
				t.row(p.Name, p.Zone, projectState(p), p.Members, p.Asking, lastDay(p.EndsAt), p.Groups, p.Title)
			}
		})
	})
}

func projectState(p admin.Project) string {
	switch {
	case p.ClosedAt != nil:
		return "closed"
	case p.Orphaned:
		return "no-manager"
	case p.ReviewEndsAt != nil:
		return "in-review"
	}
	return "open"
}

type projectShowCmd struct {
	Name string `arg:"" help:"The project."`
}

func (c projectShowCmd) Run(r *run) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		d, err := s.Admin.ShowProject(r.ctx, caller, c.Name, admin.ProjectQuery{Limit: admin.MaxPage})
		for err == nil && d.Next != "" {
			var more admin.ProjectDetails
			more, err = s.Admin.ShowProject(r.ctx, caller, c.Name, admin.ProjectQuery{Limit: admin.MaxPage, After: d.Next})
			d.People, d.Next = append(d.People, more.People...), more.Next
		}
		if err != nil {
			return err
		}
		return r.print(d, func(t *text) {
			t.project(d)
			t.members(d)
		})
	})
}

func (t *text) project(d admin.ProjectDetails) {
	t.row("Project", d.Name)
	t.row("Title", d.Title)
	t.row("State", projectState(d.Project))
	t.row("Zone", d.Zone)
	t.row("Groups", d.Groups)
	t.row("Managers", d.Managers)
	t.row("Last day", lastDay(d.EndsAt))
	t.row("Longest stay", d.MaxStay)
	t.row("Review", d.Review)
	t.row("Second factor required", d.RequireTOTP)
	for _, l := range d.Links {
		t.row(fmt.Sprint("Link ", l.ID), fmt.Sprintf("%s (%d of %d seats taken, until %s)", l.URL, l.Taken, l.Seats, lastDay(&l.EndsAt)))
	}
}

func (t *text) members(d admin.ProjectDetails) {
	t.line("")
	t.row("USER", "STATE", "LAST DAY", "IN IRODS", "LAST LOGIN", "NOTES")
	for _, m := range d.Asking {
		if m.State == account.AwaitingApproval {
			t.row(m.Name, m.State, "-", false, m.LastLoginAt, "")
		}
	}
	for _, m := range d.People {
		notes := m.Obstacles
		if m.Renewal != nil {
			notes = append(notes, fmt.Sprintf("They ask for time until %s: %s", lastDay(&m.Renewal.Until), m.Renewal.Reason))
		}
		if m.Unconfirmed {
			notes = append(notes, "The review needs an answer for them.")
		}
		t.row(m.Name, m.State, lastDay(m.EndsAt), m.InIRODS, m.LastLoginAt, strings.Join(notes, " "))
	}
}

type projectHistoryCmd struct {
	Name  string `arg:"" help:"The project."`
	After int64  `placeholder:"ID" help:"Continue from an earlier page."`
}

func (c projectHistoryCmd) Run(r *run) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		events, next, err := s.Admin.ProjectHistory(r.ctx, caller, c.Name, c.After)
		if err != nil {
			return err
		}
		defer more(next)
		return r.print(events, func(t *text) { t.events(events) })
	})
}

type projectImportCmd struct {
	Name string `arg:"" help:"The project."`
	listFile
}

func (c projectImportCmd) Run(r *run) error {
	file, err := os.ReadFile(c.File)
	if err != nil {
		return err
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		defer r.slow("going through " + c.File)()
		return r.printList(s.Admin.InviteListToProject(r.ctx, caller, c.Name, file, c.options(), c.how()))
	})
}
