package yoda

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/source"
)

// person is one of the source's users, with what of them is new.
type person struct {
	SourceID               int64
	Name                   string // here, if they have an account
	AccountID              int64
	Email, Authority       string
	PasswordHash           string
	Activated              bool
	Link                   []byte
	LinkPurpose            link.Purpose
	LinkExpires            time.Time
	CreatedBy, CreatedZone string
	CreatedAt              time.Time

	NewAccount, NewPassword, NewLink bool
	NewZones                         []invitation
	Facts                            [][]byte
}

type invitation struct {
	Zone, By string
	At       time.Time
}

var selectPeople = `
	SELECT u.source_id, coalesce(a.name, u.name), coalesce(a.id, 0), u.email, u.authority, u.password_hash, u.activated,
		u.link, u.link_purpose, u.link_expires, u.created_by, u.created_zone, u.created_at,
		` + isNew(accountFact) + `, ` + isNew(passwordFact) + `, ` + isNew(linkFact) + `,
		ARRAY(SELECT (z.zone, z.invited_by, z.invited_at) FROM eus_zones z
			WHERE z.source_id = u.source_id AND ` + isNew(membershipFact) + ` ORDER BY z.invited_at),
		ARRAY[` + accountFact + `, ` + passwordFact + `, ` + linkFact + `]
			|| ARRAY(SELECT ` + membershipFact + ` FROM eus_zones z WHERE z.source_id = u.source_id)
	FROM eus_users u LEFT JOIN accounts a ON a.id = u.account_id
	WHERE u.source_id > $1 ORDER BY u.source_id LIMIT 1000`

// merged is what became of a person.
type merged struct {
	gone, account, password, keptOwn, link bool
	memberships                            int64
	zones                                  []string
}

// mergeAll applies the staged users, a page at a time.
func (m *merger) mergeAll(ctx context.Context, zones []string) error {
	after, done := int64(math.MinInt64), 0
	for {
		people, err := database.Rows[person](ctx, m.tx, selectPeople, after)
		if err != nil || len(people) == 0 {
			return err
		}
		if err := m.mergePage(ctx, people, zones); err != nil {
			return fmt.Errorf("stopped after %d of %d accounts; run the import again for the rest: %w", done, m.report.Read, err)
		}
		after = people[len(people)-1].SourceID
		done += len(people)
		if done%10_000 == 0 {
			m.Progress(fmt.Sprintf("merged %d of %d accounts", done, m.report.Read))
		}
	}
}

func (m *merger) mergePage(ctx context.Context, people []person, zones []string) error {
	outcomes, tasks := make([]merged, len(people)), make([]change.Task, len(people))
	for i, p := range people {
		tasks[i] = change.Task{Name: p.Name, Work: func(c *change.Change) (err error) {
			outcomes[i], err = p.merge(ctx, c)
			return err
		}}
	}
	results, err := m.run.Do(ctx, tasks)
	if stopped, ok := errors.AsType[*source.Interrupted](err); ok {
		return stopped.Cause
	}
	for i, result := range results {
		if result.Fault != nil {
			return fmt.Errorf("%s: %w", people[i].Name, result.Fault)
		}
		m.report.count(people[i].Name, outcomes[i], zones)
	}
	return err
}

func (p person) merge(ctx context.Context, c *change.Change) (done merged, err error) {
	if c.Account == nil && (p.AccountID != 0 || !p.NewAccount) {
		return merged{gone: true}, nil
	}
	if c.Account == nil {
		done.account = true
		if err := p.create(ctx, c); err != nil {
			return done, err
		}
	}
	a := c.Account
	newPassword := p.NewPassword && p.PasswordHash != ""
	done.keptOwn = newPassword && a.PasswordChangedAt != nil
	done.password = newPassword && untouched(a) && p.PasswordHash != a.PasswordHash
	if done.password {
		if err := p.setPassword(ctx, c); err != nil {
			return done, err
		}
	}
	for _, z := range p.NewZones {
		if membership.Import(c, z.Zone, z.By, z.At) {
			done.memberships++
		}
	}
	done.zones = a.Zones()
	done.link = p.hasLinkFor(a, c.Now)
	if done.link {
		if err := p.addLink(ctx, c); err != nil {
			return done, err
		}
	}
	// Noted with the change itself, so that an import which is interrupted restores nothing later.
	return done, database.Exec(ctx, c.Tx, `INSERT INTO imported_facts SELECT unnest($1::bytea[]) ON CONFLICT DO NOTHING`, p.Facts)
}

func (p person) create(ctx context.Context, c *change.Change) error {
	a := account.Account{
		Email: p.Email, Authority: p.Authority, PasswordHash: p.PasswordHash,
		CreatedBy: p.CreatedBy, CreatedZone: p.CreatedZone, CreatedAt: p.CreatedAt,
	}
	if p.Activated {
		a.ActivatedAt = &c.Now
	}
	if err := c.Create(ctx, a); err != nil {
		return err
	}
	c.Record("import", "", "from Yoda")
	return nil
}

// untouched holds for a local account whose password was never set here, so that the source may set it.
func untouched(a *account.Account) bool {
	return a.Authority == account.Local && a.PasswordChangedAt == nil
}

func (p person) setPassword(ctx context.Context, c *change.Change) error {
	a := c.Account
	a.PasswordHash = p.PasswordHash
	if a.ActivatedAt == nil {
		a.ActivatedAt = &c.Now
	}
	c.EndProofs()
	c.Record("import", "", "new password from Yoda")
	return link.EndAll(ctx, c.Tx, a.ID)
}

// hasLinkFor holds only if the account still has the address that the source mailed the link to.
func (p person) hasLinkFor(a *account.Account, now time.Time) bool {
	live := p.NewLink && p.Link != nil && p.LinkExpires.After(now)
	sameStage := p.Activated == (a.ActivatedAt != nil)
	if !live || !sameStage {
		return false
	}
	return untouched(a) && a.GetsMailAt(p.Email)
}

func (p person) addLink(ctx context.Context, c *change.Change) error {
	if !c.Changed() {
		c.Record("import", "", "a link from Yoda")
	}
	return database.Exec(ctx, c.Tx,
		`INSERT INTO links VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING`, p.Link, c.Account.ID, p.LinkPurpose, p.LinkExpires)
}

func (r *Report) count(name string, done merged, zones []string) {
	if done.gone {
		r.Removed = append(r.Removed, name)
		return
	}
	r.Memberships += done.memberships
	if done.account {
		r.Accounts++
	}
	if done.password {
		r.Passwords++
	}
	if done.link {
		r.Links++
	}
	if done.keptOwn {
		r.KeptOwn = append(r.KeptOwn, name)
	}
	if len(done.zones) == 0 {
		r.Zoneless = append(r.Zoneless, name)
	}
	for _, zone := range zones {
		if !slices.Contains(done.zones, zone) {
			r.MaybeMissing[zone]++
		}
	}
}
