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
	Name         string `arg:"" help:"The zone."`
	RequireTOTP  *bool  `negatable:"" name:"require-totp" help:"Refuse users who have no second factor."`
	Tokens       *bool  `negatable:"" help:"Accept tokens."`
	RememberDays *int   `help:"Let a pam_interactive client skip the code for so many days; 0 for never."`
	BrowserDays  *int   `help:"Let a pam_interactive client skip the browser for so many days; 0 for never."`

	Reconnect *tomlfile.Duration `placeholder:"DURATION" help:"Let a password with its code repeat for so long, like 8h; 0s for never."`

	Admission *string   `enum:"invitation,approval,open" help:"How users of an authority come in: invitation, approval or open."`
	Trust     *[]string `placeholder:"AUTHORITY,…" help:"Admit the users of these authorities outright; empty for none."`

	Dormancy dormancyFlags `embed:"" group:"For members who do not log in"`
	Connect  connectFlags  `embed:"" group:"For the Connect page"`
}

// connectFlags say how people reach a zone.
type connectFlags struct {
	Host        *string `name:"irods-host" placeholder:"HOST" help:"The iRODS server that users connect to."`
	Port        *int    `name:"irods-port" placeholder:"PORT" help:"Its port, if not 1247."`
	CAFile      *string `name:"irods-ca-file" placeholder:"FILE" help:"The CA of its certificate, if not a public one; empty for none."`
	Interactive *bool   `name:"pam-interactive" negatable:"" help:"It has the pam_interactive plugin, as is assumed."`
	WebDAVURL   *string `name:"webdav-url" placeholder:"URL" help:"The zone's WebDAV address."`
	PortalURL   *string `name:"portal-url" placeholder:"URL" help:"The zone's web portal."`
	LoginHours  *int    `placeholder:"N" help:"How many hours a login lasts; 12 at first. With 0, iRODS's password_min_time holds."`
}

func override[T any](setting, given *T) {
	if given != nil {
		*setting = *given
	}
}

// edit returns the change that the flags ask for, once it has found them valid.
func (f connectFlags) edit() (func(*zone.Zone), error) {
	ca, err := f.readCA()
	if err != nil {
		return nil, fmt.Errorf("--irods-ca-file: %w", err)
	}
	edit := func(z *zone.Zone) {
		override(&z.Host, f.Host)
		override(&z.Port, f.Port)
		override(&z.CA, ca)
		override(&z.Interactive, f.Interactive)
		override(&z.WebDAVURL, f.WebDAVURL)
		override(&z.PortalURL, f.PortalURL)
		override(&z.LoginHours, f.LoginHours)
	}
	trial := zone.Zone{Address: zone.Address{Port: 1247}}
	edit(&trial)
	return edit, trial.Check()
}

func (f connectFlags) readCA() (*string, error) {
	if f.CAFile == nil || *f.CAFile == "" {
		return f.CAFile, nil
	}
	file, err := os.ReadFile(*f.CAFile)
	if err != nil {
		return nil, err
	}
	ca, err := zone.ReadCA(file)
	return &ca, err
}

func (c zoneSetCmd) Run(r *run) error {
	editAddress, err := c.Connect.edit()
	if err != nil {
		return err
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		if c.Dormancy.DryRun {
			return c.Dormancy.rehearse(r, c.Name)
		}
		if err := c.Dormancy.confirm(r, c.Name); err != nil {
			return err
		}
		z, changed, err := s.Admin.SetPolicy(r.ctx, caller, c.Name, func(z *zone.Zone) {
			c.editPolicy(z)
			editAddress(z)
		})
		if err != nil {
			return err
		}
		if c.Connect.LoginHours != nil {
			if err := warnOfLoginHours(r, z); err != nil {
				return err
			}
		}
		return r.result(changed, z, func(t *text) { t.zones(z) })
	})
}

func (c zoneSetCmd) editPolicy(z *zone.Zone) {
	override(&z.RequireTOTP, c.RequireTOTP)
	override(&z.AllowTokens, c.Tokens)
	override(&z.RememberDays, c.RememberDays)
	override(&z.BrowserDays, c.BrowserDays)
	override(&z.Admission, c.Admission)
	override(&z.TrustedAuthorities, c.Trust)
	if c.Dormancy.Dormant != nil {
		z.DormantSeconds = int64(c.Dormancy.Dormant.Std().Seconds())
	}
	if c.Reconnect != nil {
		z.ReconnectSeconds = int(c.Reconnect.Std().Seconds())
	}
}

// warnOfLoginHours only warns, as the operator may be about to change iRODS's limits too.
func warnOfLoginHours(r *run, z zone.Zone) error {
	limits, err := zone.Lifetimes(r.ctx, r.service.DB, z.ID)
	if err != nil || limits == nil {
		return err
	}
	if misfit := limits.Check(z.LoginHours); misfit != nil {
		fmt.Fprintf(os.Stderr, "Warning: %v. --login-hours %d would work.\n", misfit, limits.Nearest(z.LoginHours))
	}
	return nil
}
