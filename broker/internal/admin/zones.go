package admin

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
	"github.com/rodsgate/rodsgate/broker/internal/record/revocation"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// All of this is for the command line alone, whose user holds the database anyway.

// CreateZone adds a zone. Given a secret, it also adds a client of the same name that holds it.
func (s *Service) CreateZone(ctx context.Context, caller Caller, c zone.Client, secret string) error {
	return s.recorded(ctx, caller, "create-zone", c.Name, func(tx pgx.Tx) (string, error) {
		created, err := zone.Ensure(ctx, tx, c.Name)
		if err != nil {
			return "", err
		}
		// An import makes zones that have no client yet.
		existing, err := zone.FindClient(ctx, tx, c.Name)
		switch {
		case err != nil:
			return "", err
		case existing != nil && created:
			return "", fault.New(fault.Conflict, "a client called %s exists already; choose another name, or remove that client", c.Name)
		case existing != nil && secret != "" && !slices.Contains(existing.Zones, c.Name):
			return "", fault.New(fault.Conflict,
				"%s exists already, but the client of that name is not granted it; use rodsgate zone client %[1]s --zones", c.Name)
		case existing != nil || !created && secret == "":
			return "", fault.Already("%s exists already; rodsgate zone rotate gives it a new secret", c.Name)
		case secret == "":
			return "without a client", nil
		}
		c.Zones = []string{c.Name}
		if err := zone.SaveClient(ctx, tx, c); err != nil {
			return "", err
		}
		return "", zone.SetSecret(ctx, tx, c.Name, secret, s.Changes.Now())
	})
}

// DeleteZone removes a zone that has no members, and the clients that have no other.
func (s *Service) DeleteZone(ctx context.Context, caller Caller, name string) error {
	return s.recorded(ctx, caller, "delete-zone", name, func(tx pgx.Tx) (string, error) {
		z, err := zone.Get(ctx, tx, name)
		if err != nil {
			return "", err
		}
		members, err := account.Search(ctx, tx, account.Filter{Zones: []string{name}, Limit: 1}, s.Changes.Now())
		if err != nil {
			return "", err
		}
		if len(members) > 0 {
			return "", fault.New(fault.Conflict, "%s still has members; remove them first", name)
		}
		// Roles go by the zone's name, so none may stay behind.
		err = account.Each(ctx, tx, account.Filter{Admins: true}, s.Changes.Now(), func(a *account.Account) error {
			if slices.Contains(a.AdminZones, name) {
				return fault.New(fault.Conflict, "%s still administers %s; use revoke-admin first", a.Name, name)
			}
			return nil
		})
		if err != nil {
			return "", err
		}
		return "", deleteZone(ctx, tx, z, s.Changes.Now())
	})
}

func deleteZone(ctx context.Context, tx pgx.Tx, z zone.Zone, now time.Time) error {
	open, err := project.OpenIn(ctx, tx, z.Name)
	if err != nil {
		return err
	}
	if open != "" {
		return fault.New(fault.Conflict, "%s still has the project %s; close that first", z.Name, open)
	}
	if err := agreement.WithdrawAll(ctx, tx, z.ID, now); err != nil {
		return err
	}
	if err := account.ForgetLastDays(ctx, tx, z.Name); err != nil {
		return err
	}
	if err := account.ForgetAuditors(ctx, tx, z.Name); err != nil {
		return err
	}
	return zone.Delete(ctx, tx, z, now.Add(revocation.Keep))
}

// SetPolicy changes a zone's policy.
func (s *Service) SetPolicy(ctx context.Context, caller Caller, name string, edit func(*zone.Zone)) (z zone.Zone, changed bool, err error) {
	changed, err = unlessUnchanged(s.recorded(ctx, caller, "set-policy", name, func(tx pgx.Tx) (string, error) {
		z, err = zone.Get(ctx, tx, name)
		if err != nil {
			return "", err
		}
		if !edited(&z, edit) {
			return "", errUnchanged
		}
		for _, trusted := range z.TrustedAuthorities {
			if s.Authorities.Named(trusted) == nil {
				return "", fault.New(fault.NotFound, "there is no authority %.40q", trusted)
			}
		}
		brief := z
		if z.CA != "" {
			brief.CA = fmt.Sprintf("SHA-256 %.8x", secret.Digest(z.CA))
		}
		policy, err := json.Marshal(brief)
		if err != nil {
			return "", err
		}
		return string(policy), zone.Save(ctx, tx, z)
	}))
	return z, changed, err
}

// edited applies an edit, and tells whether it made a difference. An empty list equals none.
func edited[T any](value *T, edit func(*T)) bool {
	before := fmt.Sprintf("%+v", *value)
	edit(value)
	return fmt.Sprintf("%+v", *value) != before
}

// SetClient changes a client's grants, or creates a client with newSecret.
func (s *Service) SetClient(ctx context.Context, caller Caller, name, newSecret string, edit func(*zone.Client)) (created, changed bool,
	err error) {
	changed, err = unlessUnchanged(s.recorded(ctx, caller, "set-client", "", func(tx pgx.Tx) (string, error) {
		c, err := zone.FindClient(ctx, tx, name)
		if err != nil {
			return "", err
		}
		created = c == nil
		if created {
			c = &zone.Client{Name: name}
		}
		if !edited(c, edit) && !created {
			return "", errUnchanged
		}
		if err := zone.SaveClient(ctx, tx, *c); err != nil {
			return "", err
		}
		if created {
			err = zone.SetSecret(ctx, tx, name, newSecret, s.Changes.Now())
		}
		return fmt.Sprintf("%+v", *c), err
	}))
	return created, changed, err
}

// RotateSecret gives a client a new secret. The earlier ones work for the overlap.
func (s *Service) RotateSecret(ctx context.Context, caller Caller, client, secret string, overlap time.Duration) (changed bool, err error) {
	return unlessUnchanged(s.onClient(ctx, caller, "rotate-secret", client, func(tx pgx.Tx) error {
		oldUntil := s.Changes.Now().Add(overlap)
		settled, err := zone.HasOnlySecret(ctx, tx, client, secret, oldUntil)
		if err != nil {
			return err
		}
		if settled {
			return errUnchanged
		}
		return zone.SetSecret(ctx, tx, client, secret, oldUntil)
	}))
}

// RemoveClient deletes a client, whose secrets stop working at once.
func (s *Service) RemoveClient(ctx context.Context, caller Caller, client string) error {
	return s.onClient(ctx, caller, "remove-client", client, func(tx pgx.Tx) error { return zone.DeleteClient(ctx, tx, client) })
}

func (s *Service) onClient(ctx context.Context, caller Caller, action, client string, work func(pgx.Tx) error) error {
	return s.recorded(ctx, caller, action, "", func(tx pgx.Tx) (string, error) {
		c, err := zone.FindClient(ctx, tx, client)
		if err != nil {
			return "", err
		}
		if c == nil {
			return "", fault.New(fault.NotFound, "there is no zone or client %s with a secret", client)
		}
		return client, work(tx)
	})
}
