package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/broker/internal/source/dirsync"
)

type syncCmd struct {
	Authority string `arg:"" optional:"" help:"The authority. Without one, the log of earlier runs is printed."`
	DryRun    bool   `help:"Report, and change nothing."`
}

func (c syncCmd) Run(r *run) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		if c.Authority == "" {
			return listSyncs(r, caller)
		}
		defer r.slow("reading the directory of " + c.Authority)()
		report, err := s.Admin.Sync(r.ctx, caller, c.Authority, c.DryRun)
		if err != nil {
			return err
		}
		changes := report.Added.Count + report.Updated.Count + report.Resumed.Count + report.Suspended.Count
		err = r.result(changes > 0 && !c.DryRun, report, func(t *text) { c.describe(t, report) })
		if report.Warning != "" {
			fmt.Fprintln(os.Stderr, "Warning:", report.Warning)
		}
		if report.Problem != "" {
			return errors.New(report.Problem)
		}
		return err
	})
}

func listSyncs(r *run, caller admin.Caller) error {
	reports, err := r.service.Admin.SyncLog(r.ctx, caller)
	if err != nil {
		return err
	}
	return r.print(reports, func(t *text) {
		t.row("TIME", "AUTHORITY", "DRY RUN", "LISTED", "ADDED", "UPDATED", "RESUMED", "SUSPENDED", "RENAMED", "PROBLEM")
		for _, p := range reports {
			t.row(p.At, p.Authority, p.DryRun, p.Listed,
				p.Added.Count, p.Updated.Count, p.Resumed.Count, p.Suspended.Count, p.Renamed.Count, p.Problem)
		}
	})
}

func (c syncCmd) describe(t *text, report dirsync.Report) {
	names := func(title string, n dirsync.Names) { t.row(title, n.Count, strings.Join(n.First, ", ")) }
	t.row("Listed", report.Listed, "")
	names("Added", report.Added)
	names("Updated", report.Updated)
	names("Resumed", report.Resumed)
	names("Suspended", report.Suspended)
	names("Renamed in the directory", report.Renamed)
	names("Skipped", report.Skipped)
	if report.Renamed.Count > 0 {
		t.line("A renamed person's password does not work here. rodsgate user explain NAME says what to do.")
	}
	if c.DryRun {
		t.line(dryRunNote)
	}
}
