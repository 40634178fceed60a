package main

import (
	"fmt"
	"os"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

type zoneSetCmd struct {
	Name         string             `arg:"" help:"The zone."`
	RequireTOTP  *bool              `negatable:"" name:"require-totp" help:"Refuse users who have no second factor."`
	Tokens       *bool              `negatable:"" help:"Accept tokens."`
	RememberDays *int               `help:"Let a pam_interactive client skip the code for so many days; 0 for never."`
	BrowserDays  *int               `help:"Let a pam_interactive client skip the browser for so many days; 0 for never."`
	Reconnect    *tomlfile.Duration `placeholder:"DURATION" help:"Let a password with its code be repeated for so long, such as 8h; 0s for never."`
	Admission    *string            `enum:"invitation,approval,open" help:"How users of an authority come in: invitation, approval or open."`
	Trust        *[]string          `placeholder:"AUTHORITY,…" help:"Admit the users of these authorities outright; empty for none."`

	Host        *string `group:"For the Connect page" name:"irods-host" placeholder:"HOST" help:"The iRODS server that users connect to."`
	Port        *int    `group:"For the Connect page" name:"irods-port" placeholder:"PORT" help:"Its port, if not 1247."`
	CAFile      *string `group:"For the Connect page" name:"irods-ca-file" placeholder:"FILE" help:"The CA of its certificate, if users' systems do not trust that; empty for none."`
	Interactive *bool   `group:"For the Connect page" name:"pam-interactive" negatable:"" help:"It has the pam_interactive plugin, as is assumed."`
	WebDAVURL   *string `group:"For the Connect page" name:"webdav-url" placeholder:"URL" help:"The zone's WebDAV address."`
	PortalURL   *string `group:"For the Connect page" name:"portal-url" placeholder:"URL" help:"The zone's web portal."`
}

func override[T any](setting, given *T) {
	if given != nil {
		*setting = *given
	}
}

func (c zoneSetCmd) Run(r *run) error {
	ca := c.CAFile
	if ca != nil && *ca != "" {
		file, err := os.ReadFile(*c.CAFile)
		if ca = new(""); err == nil {
			*ca, err = zone.ReadCA(file)
		}
		if err != nil {
			return fmt.Errorf("--irods-ca-file: %w", err)
		}
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		z, changed, err := s.Admin.SetPolicy(r.ctx, caller, c.Name, func(z *zone.Zone) {
			override(&z.RequireTOTP, c.RequireTOTP)
			override(&z.AllowTokens, c.Tokens)
			override(&z.RememberDays, c.RememberDays)
			override(&z.BrowserDays, c.BrowserDays)
			override(&z.Admission, c.Admission)
			override(&z.TrustedAuthorities, c.Trust)
			override(&z.Host, c.Host)
			override(&z.Port, c.Port)
			override(&z.CA, ca)
			override(&z.Interactive, c.Interactive)
			override(&z.WebDAVURL, c.WebDAVURL)
			override(&z.PortalURL, c.PortalURL)
			if c.Reconnect != nil {
				z.ReconnectSeconds = int(c.Reconnect.Std().Seconds())
			}
		})
		if err != nil {
			return err
		}
		return r.result(changed, z, func(t *text) { t.zones(z) })
	})
}
