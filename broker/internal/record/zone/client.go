package zone

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
)

// Client is whoever holds an API secret: as a rule, one zone's iRODS servers.
type Client struct {
	Name  string   `json:"name"`
	Zones []string `json:"zones"`
	// Networks narrow the listener's client networks; none means all of those.
	Networks []netip.Prefix `json:"networks"`
	// SecondFactorOnly lets the client say that it checked the password itself.
	SecondFactorOnly bool `json:"second_factor_only"`
	// Federated gives, for each federated zone, the one of Zones that its group managers invite into.
	Federated map[string]string `json:"federated"`
}

const clientColumns = `c.name, c.zones, c.networks, c.second_factor_only, c.federated`

// Reaches tells whether the client may call from addr.
func (c Client) Reaches(addr netip.Addr) bool {
	return len(c.Networks) == 0 || slices.ContainsFunc(c.Networks, func(n netip.Prefix) bool { return n.Contains(addr) })
}

// Caller is an authenticated client with the policies of its zones.
type Caller struct {
	Client
	Granted []Zone
}

// Narrow returns the one zone named, or all granted zones if name is empty.
func (c Caller) Narrow(name string) ([]Zone, error) {
	if name == "" {
		return c.Granted, nil
	}
	for _, z := range c.Granted {
		if z.Name == name {
			return []Zone{z}, nil
		}
	}
	return nil, NotGranted(name)
}

// InvitesInto returns the zone that a user of the zone named invites into.
func (c Caller) InvitesInto(name string) (string, error) {
	if into := c.Federated[name]; slices.Contains(c.Zones, into) && !slices.Contains(c.Zones, name) {
		return into, nil
	}
	_, err := c.Narrow(name)
	return name, err
}

// NotGranted is the error for a zone that a caller may not speak for.
func NotGranted(name string) error {
	return fault.New(fault.Forbidden, "this secret is not granted the zone %.80q", name)
}

// Holders returns the client behind each secret that is valid now.
func Holders(ctx context.Context, q database.Querier, secrets []string, now time.Time) (map[string]*Caller, error) {
	digests, presented := secret.Digests(secrets)
	grants, err := database.Rows[struct {
		Digest []byte
		Client `json:"-"`
		Zone   `json:"-"`
	}](ctx, q, `
		SELECT s.digest, `+clientColumns+`, `+columns("''")+`
		FROM client_secrets s JOIN clients c ON c.name = s.client JOIN zones z ON z.name = ANY (c.zones)
		WHERE s.digest = `+database.AnyOf("bytea")+` AND (s.expires_at IS NULL OR s.expires_at > $2) ORDER BY z.name`, digests, now)
	callers := map[string]*Caller{}
	for _, g := range grants {
		value := presented[string(g.Digest)]
		if callers[value] == nil {
			callers[value] = &Caller{Client: g.Client}
		}
		callers[value].Granted = append(callers[value].Granted, g.Zone)
	}
	return callers, err
}

// Clients returns all clients by name.
func Clients(ctx context.Context, q database.Querier) ([]Client, error) {
	return database.Rows[Client](ctx, q, `SELECT `+clientColumns+` FROM clients c ORDER BY name`)
}

// FindClient returns a client, or nil.
func FindClient(ctx context.Context, q database.Querier, name string) (*Client, error) {
	if err := CheckName(name); err != nil {
		return nil, err
	}
	return database.Row[Client](ctx, q, `SELECT `+clientColumns+` FROM clients c WHERE name = $1`, name)
}

// SaveClient creates a client or replaces its grants.
func SaveClient(ctx context.Context, q database.Querier, c Client) error {
	if err := CheckName(c.Name); err != nil {
		return err
	}
	if len(c.Zones) == 0 {
		return fault.New(fault.Invalid, "a client needs at least one zone")
	}
	for _, name := range c.Zones {
		if _, err := Get(ctx, q, name); err != nil {
			return err
		}
	}
	for from, into := range c.Federated {
		if err := CheckName(from); err != nil {
			return err
		}
		if !slices.Contains(c.Zones, into) || slices.Contains(c.Zones, from) {
			return fault.New(fault.Invalid, "the federated zone %s must be none of the client's own, and invite into one of them; "+
				"write it like %[1]s=%s", from, c.Zones[0])
		}
	}
	return database.Exec(ctx, q, `
		INSERT INTO clients VALUES ($1, $2, $3, $4, coalesce($5::jsonb, '{}'))
		ON CONFLICT (name) DO UPDATE SET zones = $2, networks = $3, second_factor_only = $4, federated = excluded.federated`,
		c.Name, c.Zones, database.List(c.Networks), c.SecondFactorOnly, c.Federated)
}

// DeleteClient removes a client and its secrets.
func DeleteClient(ctx context.Context, q database.Querier, name string) error {
	return database.Exec(ctx, q, `DELETE FROM clients WHERE name = $1`, name)
}

// NewSecret makes an API secret.
func NewSecret() string { return "rgz_" + secret.Random(secret.Alphanumeric, 40) }

// SetSecret gives a client a secret. Its earlier ones work until oldUntil at most.
func SetSecret(ctx context.Context, q database.Querier, client, value string, oldUntil time.Time) error {
	err := database.Exec(ctx, q, `UPDATE client_secrets SET expires_at = least(expires_at, $2) WHERE client = $1`, client, oldUntil)
	if err != nil {
		return err
	}
	stored, err := database.Changed(ctx, q, `
		INSERT INTO client_secrets AS s VALUES ($1, $2, NULL)
		ON CONFLICT (digest) DO UPDATE SET expires_at = NULL WHERE s.client = $2`, secret.Digest(value), client)
	if err == nil && !stored {
		return fault.New(fault.Conflict, "another client has this secret; grant that client the zone instead")
	}
	return err
}

// HasLastingSecret tells whether a secret is the client's, and no rotation has replaced it.
func HasLastingSecret(ctx context.Context, q database.Querier, client, value string) (bool, error) {
	return database.Value[bool](ctx, q,
		`SELECT true FROM client_secrets WHERE client = $1 AND digest = $2 AND expires_at IS NULL`, client, secret.Digest(value))
}

// HasOnlySecret tells whether value is the client's lasting secret, and no other works after oldUntil.
func HasOnlySecret(ctx context.Context, q database.Querier, client, value string, oldUntil time.Time) (bool, error) {
	return database.Value[bool](ctx, q, `
		SELECT coalesce(bool_and(digest = $2 AND expires_at IS NULL), false) FROM client_secrets
		WHERE client = $1 AND (expires_at IS NULL OR expires_at > $3)`, client, secret.Digest(value), oldUntil)
}
