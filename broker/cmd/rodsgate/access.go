package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

type accessCmd struct {
	Group   string `placeholder:"GROUP" help:"Only grants that gave this iRODS group."`
	Project string `placeholder:"NAME" help:"Only grants under this project."`
	Zone    string `help:"Only grants in this zone."`
	On      string `placeholder:"DATE" help:"Those that were live at any time of this day, in UTC, instead of now."`
	CSV     bool   `help:"Print CSV."`
}

func (c accessCmd) Run(r *run) error {
	if c.CSV && r.json {
		return errors.New("--csv does not go with --json")
	}
	q := admin.AccessQuery{Group: c.Group, Project: c.Project, Zone: c.Zone, On: c.On}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		defer r.slow("going through the grants")()
		notes, err := s.Admin.AccessNotes(r.ctx, caller, q)
		if err != nil {
			return err
		}
		if !c.CSV && !r.json {
			return printAccess(r, s, caller, q, notes)
		}
		fmt.Fprintln(os.Stderr, strings.Join(notes, "\n"))
		if c.CSV {
			return s.Admin.AccessCSV(r.ctx, caller, q, os.Stdout)
		}
		return s.Admin.AccessJSON(r.ctx, caller, q, os.Stdout)
	})
}

func printAccess(r *run, s *service.Service, caller admin.Caller, q admin.AccessQuery, notes []string) error {
	printed := 0
	err := s.Admin.Access(r.ctx, caller, q, func(grants []admin.Access) error {
		return r.print(grants, func(t *text) {
			for _, g := range grants {
				if printed == 0 {
					t.row("USER", "ZONE", "GROUPS", "SOURCE", "SPONSOR", "APPROVER", "FROM", "UNTIL", "NOTES")
				}
				printed++
				t.accessRow(g)
			}
		})
	})
	if err != nil {
		return err
	}
	if printed == 0 {
		fmt.Println("No grant matches.")
	}
	fmt.Println("\n" + strings.Join(notes, "\n"))
	return nil
}

func (t *text) accessRow(g admin.Access) {
	source := strings.TrimSpace(string(g.Source) + " " + g.Project)
	remarks := g.PausesInWords()
	if g.Deleted {
		remarks = append(remarks, "the account is gone")
	}
	t.row(g.User, g.Zone, g.Groups, source, cmp.Or(g.Sponsor, "-"), cmp.Or(g.Approver, "-"),
		g.StartsAt, g.EndsAt, strings.Join(remarks, "; "))
}

type userExportCmd struct {
	Name string `arg:"" help:"The user name."`
}

func (c userExportCmd) Run(r *run) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		return s.Admin.ExportPerson(r.ctx, caller, c.Name, os.Stdout)
	})
}
