package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/internal/textfile"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

type zoneCmd struct {
	List         zoneListCmd     `cmd:"" help:"List the zones, and the API clients that hold their secrets."`
	Create       zoneCreateCmd   `cmd:"" aliases:"add" help:"Create a zone with an API client of the same name, and print its secret."`
	Set          zoneSetCmd      `cmd:"" help:"Change a zone's policy, or the addresses that its users connect to."`
	Rotate       zoneRotateCmd   `cmd:"" help:"Give a zone, or another API client, a new secret."`
	Delete       zoneDeleteCmd   `cmd:"" help:"Delete a zone that has no members."`
	Client       zoneClientCmd   `cmd:"" help:"Change what an API client is granted, or create one that speaks for several zones."`
	RemoveClient removeClientCmd `cmd:"" help:"Delete an API client. Its secrets stop working at once."`
}

// minAdopted is the length below which a secret could be guessed from a dump.
const minAdopted = 16

type secretSource struct {
	Adopt string `type:"existingfile" xor:"adopt" placeholder:"FILE" help:"Make no secret, but take the one in this file, such as Yoda's."`
}

func (s secretSource) secret() (string, error) {
	if s.Adopt == "" {
		return zone.NewSecret(), nil
	}
	secret, err := textfile.Secret(s.Adopt)
	if err == nil && len(secret) < minAdopted {
		fmt.Fprintln(os.Stderr, "This secret is short enough to guess. Rotate it as soon as its holders can take a new one.")
	}
	return secret, err
}

// announce prints a new secret alone on standard output, so that it can be sent to a file.
func (s secretSource) announce(r *run, client, secret string) error {
	if s.Adopt != "" {
		return r.done(true, "%s now holds the secret in %s.", client, s.Adopt)
	}
	return r.result(true, map[string]string{"client": client, "secret": secret}, func(t *text) {
		fmt.Fprintf(os.Stderr, "The secret of %s, shown only now:\n", client)
		t.line("%s", secret)
	})
}

func parseNetworks(texts []string) (networks []netip.Prefix, err error) {
	for _, text := range slices.DeleteFunc(texts, func(s string) bool { return s == "" }) {
		var n config.Network
		if err := n.UnmarshalText([]byte(text)); err != nil {
			return nil, err
		}
		networks = append(networks, n.Prefix)
	}
	return networks, nil
}

type ifNeeded struct {
	IfNeeded bool `help:"If this has been done already, succeed and change nothing."`
}

// checkAdopted makes sure that a client that exists holds the secret that it was to adopt.
func (s secretSource) checkAdopted(r *run, client, secret string) error {
	if s.Adopt == "" {
		return nil
	}
	held, err := zone.HasLastingSecret(r.ctx, r.service.DB, client, secret)
	if err != nil {
		return err
	}
	if !held {
		return fault.New(fault.Conflict, "%s has another secret than the one in %s; use rodsgate zone rotate --adopt", client, s.Adopt)
	}
	return nil
}

type zoneListCmd struct{}

func (zoneListCmd) Run(r *run) error {
	return r.with(func(s *service.Service, _ admin.Caller) error {
		zones, zonesErr := zone.List(r.ctx, s.DB)
		clients, err := zone.Clients(r.ctx, s.DB)
		if err := errors.Join(zonesErr, err); err != nil {
			return err
		}
		return r.print(map[string]any{"zones": zones, "clients": clients}, func(t *text) {
			t.zones(zones...)
			t.line("")
			t.row("CLIENT", "ZONES", "NETWORKS", "SECOND FACTOR ONLY", "FEDERATED")
			for _, c := range clients {
				networks := strings.Trim(fmt.Sprint(c.Networks), "[]")
				t.row(c.Name, c.Zones, cmp.Or(networks, "-"), c.SecondFactorOnly, slices.Sorted(maps.Keys(c.Federated)))
			}
		})
	})
}

func (t *text) zones(zones ...zone.Zone) {
	t.row("ZONE", "REQUIRES TOTP", "TOKENS", "REMEMBER DAYS", "ADMISSION", "TRUSTS", "RECONNECT", "IRODS", "LOGIN HOURS", "DORMANT")
	for _, z := range zones {
		server := "-"
		if z.Host != "" {
			server = fmt.Sprintf("%s:%d", z.Host, z.Port)
		}
		t.row(z.Name, z.RequireTOTP, z.AllowTokens, z.RememberDays, z.Admission, z.TrustedAuthorities, z.Reconnect(), server,
			z.LoginHours, dormantSpan(z))
	}
}

type zoneCreateCmd struct {
	Name     string   `arg:"" help:"The zone's name in iRODS."`
	Network  []string `help:"Accept the secret only from these networks, within api.client_networks."`
	NoClient bool     `xor:"adopt" help:"Make no secret, for a zone that shares one."`
	secretSource
	ifNeeded
	Connect connectFlags `embed:"" group:"For the Connect page"`
}

func (c zoneCreateCmd) Run(r *run) error {
	r.secretOnly = c.IfNeeded
	networks, networkErr := parseNetworks(c.Network)
	secret, secretErr := c.secret()
	editAddress, addressErr := c.Connect.edit()
	if err := errors.Join(networkErr, secretErr, addressErr); err != nil {
		return err
	}
	if c.NoClient {
		secret = ""
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		err := s.Admin.CreateZone(r.ctx, caller, zone.Client{Name: c.Name, Networks: networks}, secret)
		existed := c.IfNeeded && fault.IsAlready(err)
		if existed {
			err = c.confirmExisting(r, secret, networks)
		}
		if err != nil {
			return err
		}
		_, moved, err := s.Admin.SetPolicy(r.ctx, caller, c.Name, editAddress)
		switch {
		case !existed && !c.NoClient: // the secret is shown now or never
			return errors.Join(c.announce(r, c.Name, secret), err)
		case err != nil:
			return err
		case !existed:
			return r.done(true, "Created %s.", c.Name)
		case moved:
			return r.done(true, "%s exists. Changed what its Connect page says.", c.Name)
		}
		return r.done(false, "%s %s exists.", unchanged, c.Name)
	})
}

// confirmExisting succeeds only if the zone is as the command would have made it.
func (c zoneCreateCmd) confirmExisting(r *run, secret string, networks []netip.Prefix) error {
	client, err := zone.FindClient(r.ctx, r.service.DB, c.Name)
	if err != nil {
		return err
	}
	if err := c.checkAdopted(r, c.Name, secret); err != nil {
		return err
	}
	if client != nil && len(networks) > 0 && !slices.Equal(client.Networks, networks) {
		return fault.New(fault.Conflict, "%s exists with other networks; change those with rodsgate zone client %[1]s --network", c.Name)
	}
	return nil
}

type zoneRotateCmd struct {
	Name    string            `arg:"" help:"The zone, or another client."`
	Overlap tomlfile.Duration `default:"1d" help:"How long the earlier secrets keep working; 0s ends them now."`
	secretSource
}

func (c zoneRotateCmd) Run(r *run) error {
	secret, err := c.secret()
	if err != nil {
		return err
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		changed, err := s.Admin.RotateSecret(r.ctx, caller, c.Name, secret, c.Overlap.Std())
		if err != nil {
			return err
		}
		if !changed {
			return r.done(false, "%s %s holds that secret.", unchanged, c.Name)
		}
		return c.announce(r, c.Name, secret)
	})
}

type zoneDeleteCmd removeClientCmd

func (c zoneDeleteCmd) Run(r *run) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		return c.gone(r, s.Admin.DeleteZone(r.ctx, caller, c.Name), "Deleted "+c.Name+".")
	})
}

type removeClientCmd struct {
	Name string `arg:""`
	ifNeeded
}

// gone reports a removal that has ended with err.
func (i ifNeeded) gone(r *run, err error, message string) error {
	switch {
	case i.IfNeeded && fault.KindOf(err) == fault.NotFound:
		return r.done(false, unchanged)
	case err != nil:
		return err
	}
	return r.done(true, "%s", message)
}

func (c removeClientCmd) Run(r *run) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		return c.gone(r, s.Admin.RemoveClient(r.ctx, caller, c.Name), "Removed "+c.Name+".")
	})
}
