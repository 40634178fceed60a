package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

type termsCmd struct {
	List     termsListCmd     `cmd:"" help:"List the published versions."`
	Publish  termsPublishCmd  `cmd:"" help:"Publish a version. Users are refused until they accept it."`
	Withdraw termsWithdrawCmd `cmd:"" help:"Withdraw a version that was published by mistake. The one before it holds again."`
}

type termsListCmd struct{}

func (termsListCmd) Run(r *run) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		terms, err := s.Admin.Terms(r.ctx, caller)
		if err != nil {
			return err
		}
		return r.print(terms, func(t *text) {
			t.row("FOR", "VERSION", "BINDING", "PUBLISHED", "TITLE", "WITHDRAWN")
			for _, g := range terms {
				t.row(cmp.Or(g.Zone, "the site"), g.Version, g.Binding, g.PublishedAt, g.Title, g.WithdrawnAt)
			}
		})
	})
}

type termsPublishCmd struct {
	File    string `arg:"" type:"existingfile" help:"The terms, as plain text."`
	Title   string `required:"" help:"The heading that users see."`
	Zone    string `help:"The zone; without one, the whole site."`
	Project string `help:"A project. Its terms withhold its groups, and refuse no login."`
	Notice  string `placeholder:"DURATION" help:"Mail everyone now, and let them go on as before for this long, such as 30d."`
	Minor   bool   `help:"Keep earlier acceptances valid."`
}

func (c termsPublishCmd) Run(r *run) error {
	body, err := textfile.Read(c.File)
	if err != nil {
		return err
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		g := agreement.Agreement{Zone: c.Zone, Title: c.Title, Body: string(body), Binding: !c.Minor}
		if err := (admin.Scope{Project: c.Project, Notice: c.Notice}).ApplyTo(&g, s.Now()); err != nil {
			return err
		}
		changed, err := s.Admin.PublishTerms(r.ctx, caller, &g)
		if err != nil {
			return err
		}
		return r.result(changed, g, func(t *text) {
			switch {
			case !changed:
				t.line("%s These terms are in force as %s.", unchanged, g.Label())
			case g.BindsAt != nil:
				t.line("Published %s. It binds from %s.", g.Label(), show(g.BindsAt))
			default:
				t.line("Published %s.", g.Label())
			}
		})
	})
}

type termsWithdrawCmd struct {
	Zone    string `xor:"whose" help:"The zone; without one, the site's own terms."`
	Project string `xor:"whose" help:"A project."`
	Number  int    `arg:"" optional:"" name:"version" help:"The version; without one, the latest that is in force."`
}

func (c termsWithdrawCmd) Run(r *run) error {
	if c.Project != "" {
		c.Zone = project.Scope(c.Project)
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		terms, err := s.Admin.Terms(r.ctx, caller)
		if err != nil {
			return err
		}
		i := slices.IndexFunc(terms, func(g agreement.Agreement) bool {
			asked := c.Number == 0 || g.Version == c.Number
			return asked && g.Zone == c.Zone && g.WithdrawnAt == nil
		})
		if i < 0 {
			return fmt.Errorf("%s has no such terms in force; rodsgate terms list shows them", cmp.Or(c.Zone, "the site"))
		}
		g, err := s.Admin.WithdrawTerms(r.ctx, caller, terms[i].ID)
		if err != nil {
			return err
		}
		return r.result(true, g, func(t *text) { t.line("Withdrew %s.", g.Label()) })
	})
}
