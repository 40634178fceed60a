package project

import (
	"context"
	"fmt"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// LinkTable holds the join links. Their secret is kept encrypted, so that the page can show it again.
var LinkTable = keyring.Table{Name: "join_links", ID: "id"}

// MaxSeats is the most that one link can have.
const MaxSeats = 10_000

// Link lets whoever has it join a project.
type Link struct {
	ID        int64     `json:"id"`
	Project   string    `json:"project"`
	Seats     int       `json:"seats"`
	Taken     int       `json:"taken"`
	EndsAt    time.Time `json:"ends_at"`
	Domains   []string  `json:"domains"`
	Approval  bool      `json:"approval"`
	CreatedBy string    `json:"created_by"`
	Withdrawn bool      `json:"-"`
	Sealed    []byte    `json:"-"`
	URL       string    `json:"url" db:"-"`
}

const selectLinks = `SELECT id, project, seats, taken, ends_at, domains, approval, created_by, withdrawn, sealed FROM join_links `

// JoinPath starts the path of each link.
const JoinPath = "/join/"

// Origin is that of the grants that came by the link.
func (l *Link) Origin() string { return fmt.Sprint(grant.ByLink, " ", l.ID) }

// Allows tells whether the link is for an address.
func (l *Link) Allows(address string) bool {
	return len(l.Domains) == 0 || username.InDomains(address, l.Domains)
}

// Path returns the link's path.
func (l *Link) Path(keys *keyring.Keyring) (string, error) {
	value, err := keys.Open(LinkTable.Place(l.ID), l.Sealed)
	return JoinPath + string(value), err
}

// CreateLink stores a link, and sets its ID and its secret.
func CreateLink(ctx context.Context, q database.Querier, keys *keyring.Keyring, l *Link, now time.Time) (err error) {
	l.ID, err = database.Value[int64](ctx, q, `SELECT nextval('join_links_id_seq')`)
	if err != nil {
		return err
	}
	value := secret.Random(secret.Readable, 24)
	l.Sealed, err = keys.Seal(LinkTable.Place(l.ID), []byte(value))
	if err != nil {
		return err
	}
	return database.Exec(ctx, q, `
		INSERT INTO join_links (id, project, digest, sealed, seats, ends_at, domains, approval, created_by, created_at)
			OVERRIDING SYSTEM VALUE
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)`,
		l.ID, l.Project, secret.Digest(value), l.Sealed, l.Seats, l.EndsAt, database.List(l.Domains), l.Approval, l.CreatedBy, now)
}

// FindLink returns the link of a secret while that works, also if it has no seat left. Otherwise it returns nil.
func FindLink(ctx context.Context, q database.Querier, value string, now time.Time) (*Link, error) {
	return database.Row[Link](ctx, q, selectLinks+`WHERE digest = $1 AND NOT withdrawn AND ends_at > $2`, secret.Digest(value), now)
}

// Links returns a project's links that still work.
func Links(ctx context.Context, q database.Querier, name string, now time.Time) ([]Link, error) {
	return database.Rows[Link](ctx, q, selectLinks+`WHERE project = $1 AND NOT withdrawn AND ends_at > $2 ORDER BY id`, name, now)
}

// WithdrawLink ends one of a project's links, and tells whether there was one.
func WithdrawLink(ctx context.Context, q database.Querier, name string, id int64) (bool, error) {
	return database.Changed(ctx, q, `UPDATE join_links SET withdrawn = true WHERE project = $1 AND id = $2 AND NOT withdrawn`, name, id)
}

// TakeSeat tells whether the link had one left.
func TakeSeat(ctx context.Context, q database.Querier, l *Link) (bool, error) {
	return database.Changed(ctx, q, `UPDATE join_links SET taken = taken + 1 WHERE id = $1 AND taken < seats AND NOT withdrawn`, l.ID)
}

// FreeSeat gives back the seat of a request that came by a link.
func FreeSeat(ctx context.Context, q database.Querier, g *grant.Grant) error {
	return database.Exec(ctx, q,
		`UPDATE join_links SET taken = taken - 1 WHERE project = $1 AND $2 = 'link ' || id AND taken > 0`, g.Project, g.Origin)
}

// RenameLinkMaker puts another name wherever a person is named as having made a link.
func RenameLinkMaker(ctx context.Context, q database.Querier, keys []string, name string) error {
	return database.Exec(ctx, q, `UPDATE join_links SET created_by = $2 WHERE lower(created_by COLLATE "C") = ANY ($1)`, keys, name)
}
