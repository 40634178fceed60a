package yoda

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// zonesNamed lists the zones of the memberships that are to be added. Any other was deleted here, or exists.
var zonesNamed = `
	SELECT DISTINCT z.zone FROM eus_zones z JOIN eus_users u USING (source_id)
	WHERE (u.account_id IS NOT NULL OR ` + isNew(accountFact) + `) AND ` + isNew(membershipFact) + ` ORDER BY z.zone`

// ensureZones makes the zones that the source names, and returns all that there then are.
func (m *merger) ensureZones(ctx context.Context) ([]string, error) {
	named, err := m.names(ctx, zonesNamed)
	if err != nil {
		return nil, err
	}
	existing, err := zone.List(ctx, m.tx)
	if err != nil {
		return nil, err
	}
	all := zone.Names(existing)
	for _, name := range named {
		if err := zone.CheckName(name); err != nil {
			return nil, fmt.Errorf("a zone in the source: %w", err)
		}
		if !slices.Contains(all, name) {
			all = append(all, name)
			m.report.Zones = append(m.report.Zones, name)
		}
	}
	for _, name := range m.GrantAll {
		if !slices.Contains(all, name) {
			return nil, fault.New(fault.NotFound, "there is no zone %.80s", name)
		}
	}
	if m.DryRun {
		return all, nil
	}
	return all, pgx.BeginFunc(ctx, m.run.Changes.DB, func(tx pgx.Tx) error { return m.createZones(ctx, tx) })
}

func (m *merger) createZones(ctx context.Context, tx pgx.Tx) error {
	for _, name := range m.report.Zones {
		if _, err := zone.Ensure(ctx, tx, name); err != nil {
			return err
		}
		event := audit.Event{At: m.run.Changes.Now(), Zone: name, Door: m.By.Door, Actor: m.By.Name, Action: "create-zone",
			Detail: "from Yoda"}
		if err := audit.Record(ctx, tx, event); err != nil {
			return err
		}
	}
	return nil
}
