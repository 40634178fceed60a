package main

import (
	"cmp"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

type termsCmd struct {
	List    termsListCmd    `cmd:"" help:"List the published versions."`
	Publish termsPublishCmd `cmd:"" help:"Publish a version. Users are refused until they accept it."`
}

type termsListCmd struct{}

func (termsListCmd) Run(r *run) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		terms, err := s.Admin.Terms(r.ctx, caller)
		if err != nil {
			return err
		}
		return r.print(terms, func(t *text) {
			t.row("FOR", "VERSION", "BINDING", "PUBLISHED", "TITLE")
			for _, g := range terms {
				t.row(cmp.Or(g.Zone, "the site"), g.Version, g.Binding, g.PublishedAt, g.Title)
			}
		})
	})
}

type termsPublishCmd struct {
	File  string `arg:"" type:"existingfile" help:"The terms, as plain text."`
	Title string `required:""`
	Zone  string `help:"The zone; without one, the whole site."`
	Minor bool   `help:"Keep earlier acceptances valid."`
}

func (c termsPublishCmd) Run(r *run) error {
	body, err := textfile.Read(c.File)
	if err != nil {
		return err
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		g := agreement.Agreement{Zone: c.Zone, Title: c.Title, Body: string(body), Binding: !c.Minor}
		if err := s.Admin.PublishTerms(r.ctx, caller, &g); err != nil {
			return err
		}
		return r.print(g, func(t *text) { t.line("Published %s.", g.Label()) })
	})
}
