package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// namedIdlers is how many people a preview names before it asks.
const namedIdlers = 20

type dormancyFlags struct {
	Dormant *tomlfile.Duration `placeholder:"DURATION" help:"Warn, then end the access of those with no login for so long; 0s for never."`
	DryRun  bool               `help:"List whom --dormant would warn now, and change nothing."`
	Yes     bool               `help:"Do not ask first."`
}

func dormantSpan(z zone.Zone) string {
	switch span := z.Dormant(); {
	case span == 0:
		return "-"
	case span%tomlfile.Day == 0:
		return fmt.Sprintf("%dd", span/tomlfile.Day)
	default:
		return span.String()
	}
}

// idlers lists whom the flag would have warned. It is empty if that turns nothing on, and changes no span.
func (f dormancyFlags) idlers(r *run, zoneName string) ([]account.Idler, error) {
	z, err := zone.Get(r.ctx, r.service.DB, zoneName)
	if err != nil || f.Dormant == nil || *f.Dormant <= 0 {
		return nil, err
	}
	if z.Dormant() == f.Dormant.Std() && !f.DryRun {
		return nil, nil
	}
	return r.service.Memberships.WouldBeDormant(r.ctx, zoneName, f.Dormant.Std())
}

func (f dormancyFlags) rehearse(r *run, zoneName string) error {
	if f.Dormant == nil {
		return errors.New("--dry-run goes with --dormant")
	}
	idlers, err := f.idlers(r, zoneName)
	if err != nil {
		return err
	}
	names := make([]string, len(idlers))
	for n, i := range idlers {
		names[n] = i.Name
	}
	return r.result(false, map[string]any{"dry_run": true, "would_warn": names}, func(t *text) {
		t.idlers(idlers, len(idlers))
		t.line(dryRunNote)
	})
}

// confirm shows whom the flag would hit. It asks only in a terminal, so that scripts run on.
func (f dormancyFlags) confirm(r *run, zoneName string) error {
	idlers, err := f.idlers(r, zoneName)
	if err != nil || len(idlers) == 0 {
		return err
	}
	var preview text
	preview.idlers(idlers, namedIdlers)
	fmt.Fprint(os.Stderr, preview.String())
	if f.Yes || !inTerminal() {
		return nil
	}
	return r.ask()
}

func (t *text) idlers(idlers []account.Idler, named int) {
	t.line("People who get a warning, and lose their access unless they then log in: %d", len(idlers))
	for _, i := range idlers[:min(len(idlers), named)] {
		t.line("  %s, not used since %s", i.Name, i.Since.UTC().Format(time.DateOnly))
	}
	if len(idlers) > named {
		t.line("  and %d more; --dry-run lists them all", len(idlers)-named)
	}
}
