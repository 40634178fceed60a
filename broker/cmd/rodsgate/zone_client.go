package main

import (
	"net/netip"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

type zoneClientCmd struct {
	Name             string    `arg:"" help:"The client. A zone's own has the zone's name."`
	Zones            *[]string `placeholder:"ZONE,…" help:"The zones that it speaks for."`
	Network          *[]string `placeholder:"NETWORK,…" help:"The networks that it may call from; empty for all of api.client_networks."`
	SecondFactorOnly *bool     `negatable:"" help:"Let it check passwords itself and ask only about zone and code."`
	Federated        *[]string `placeholder:"ZONE,…" help:"Federated zones that may invite into its zone; or FEDERATED=ZONE."`
	secretSource
	ifNeeded
}

func (c zoneClientCmd) Run(r *run) error {
	r.secretOnly = c.IfNeeded
	secret, err := c.secret()
	if err != nil {
		return err
	}
	var networks []netip.Prefix
	if c.Network != nil {
		networks, err = parseNetworks(*c.Network)
		if err != nil {
			return err
		}
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		if err := c.checkSecretOfExisting(r, secret); err != nil {
			return err
		}
		created, changed, err := s.Admin.SetClient(r.ctx, caller, c.Name, secret, func(client *zone.Client) { c.edit(client, networks) })
		switch {
		case err != nil:
			return err
		case created:
			return c.announce(r, c.Name, secret)
		case !changed:
			return r.done(false, unchanged)
		}
		return r.done(true, "Changed %s.", c.Name)
	})
}

// checkSecretOfExisting refuses a secret to adopt that would be ignored, since only a new client takes one.
func (c zoneClientCmd) checkSecretOfExisting(r *run, secret string) error {
	existing, err := zone.FindClient(r.ctx, r.service.DB, c.Name)
	switch {
	case err != nil || existing == nil:
		return err
	case c.IfNeeded:
		return c.checkAdopted(r, c.Name, secret)
	case c.Adopt != "":
		return fault.New(fault.Conflict, "%s has a secret; use rodsgate zone rotate --adopt", c.Name)
	}
	return nil
}

func (c zoneClientCmd) edit(client *zone.Client, networks []netip.Prefix) {
	override(&client.Zones, c.Zones)
	override(&client.SecondFactorOnly, c.SecondFactorOnly)
	if c.Network != nil {
		client.Networks = networks
	}
	if c.Federated != nil {
		client.Federated = federation(*c.Federated, client.Zones)
	}
}

func federation(pairs, own []string) map[string]string {
	federated := map[string]string{}
	for _, pair := range pairs {
		from, into, named := strings.Cut(pair, "=")
		if !named && len(own) == 1 {
			into = own[0]
		}
		if pair != "" {
			federated[from] = into
		}
	}
	return federated
}
