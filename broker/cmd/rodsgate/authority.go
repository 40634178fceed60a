package main

import (
	"fmt"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/face/site"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

type authorityCmd struct {
	Try authorityTryCmd `cmd:"" help:"Print an address to sign in at a provider, and see its claims and what is made of them."`
}

type authorityTryCmd struct {
	Name string `arg:"" help:"An OpenID Connect authority."`
}

func (c authorityTryCmd) Run(r *run) error {
	return r.with(func(s *service.Service, _ admin.Caller) error {
		if !s.Authorities.Named(c.Name).InBrowser() {
			return fmt.Errorf("no OpenID Connect authority is called %.40q", c.Name)
		}
		path, err := site.TrialPath(s.Keys, c.Name, s.Now())
		if err != nil {
			return err
		}
		address := s.Config.Web.PublicURL + path
		return r.print(map[string]string{"url": address}, func(t *text) {
			t.line("Open this within ten minutes. It signs nobody in, and changes nothing.")
			t.line("%s", address)
		})
	})
}
