package main

import (
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/broker/internal/source/list"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
	"github.com/rodsgate/rodsgate/broker/internal/source/yoda"
)

type importCmd struct {
	Yoda importYodaCmd `cmd:"" help:"Copy the accounts of Yoda's External User Service. Its database is only read."`
	CSV  importCSVCmd  `cmd:"" help:"Invite everyone on a list to a zone, or nobody if a line is wrong."`
}

const dryRunNote = "This was a dry run: nothing was changed."

type importYodaCmd struct {
	From     string   `required:"" placeholder:"URL" help:"The EUS database: postgres://user@host/extuser. It reads PGPASSWORD."`
	Timezone string   `default:"Local" help:"The time zone of the EUS server, such as Europe/Amsterdam."`
	GrantAll []string `placeholder:"ZONE" help:"Make every imported account a member of this zone."`
	DryRun   bool     `help:"Report, and change nothing."`
}

func (c importYodaCmd) Run(r *run) error {
	timezone, err := time.LoadLocation(c.Timezone)
	if err != nil {
		return err
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		defer r.slow("reading the EUS database")()
		report, err := s.Yoda.Import(r.ctx, yoda.Options{
			From: c.From, Timezone: timezone, GrantAll: c.GrantAll, DryRun: c.DryRun, By: caller.Actor,
			Progress: func(step string) { fmt.Fprintln(os.Stderr, step) },
		})
		if err != nil {
			return err
		}
		changes := report.Accounts + report.Passwords + report.Memberships + report.Links + int64(len(report.Zones)+len(report.RenamedHere))
		return r.result(changes > 0 && !c.DryRun, report, func(t *text) { t.yodaReport(report) })
	})
}

func (t *text) yodaReport(report yoda.Report) {
	t.row("Accounts read", report.Read)
	t.row("Accounts added", report.Accounts)
	t.row("Passwords updated", report.Passwords)
	t.row("Memberships added", report.Memberships)
	t.row("Open links added", report.Links)
	list := func(title string, names []string) {
		if len(names) > 0 {
			t.line("")
			t.line("%s (%d):", title, len(names))
		}
		for _, name := range names {
			t.line("  %s", name)
		}
	}
	list("New zones, which need a secret", report.Zones)
	list("LEFT OUT: names that collide by case. Keep one of each in the source and import again", report.Collisions)
	list("LEFT OUT: names that iRODS cannot hold", report.Unholdable)
	list("LEFT OUT: names that another imported account was given here", report.Taken)
	list("Names that are not addresses. They get no mail, so they cannot reset a password", report.NoAddresses)
	list("Names that are internal or belong to an authority. Their old password opens no zone", report.NotLocal)
	list("Passwords that are not bcrypt. These users must reset theirs", report.BadHashes)
	list("Passwords that were set here, and were kept", report.KeptOwn)
	list("Imported earlier, and now gone from the source. Remove them if they have left", report.Gone)
	list("Lost a zone in the source, and still have it here. Remove them from it", report.LostZones)
	list("Deleted and invited anew in the source. Check that this is the same person; the account here was kept", report.Reinvited)
	list("Renamed as in the source. Their mail follows, and iRODS logins under the old name end", report.RenamedHere)
	left := slices.DeleteFunc(slices.Clone(report.Renamed), func(line string) bool { return slices.Contains(report.RenamedHere, line) })
	list("Have another name in the source. If that is the right one, rename them here", left)
	list("In the source, but removed here, and not brought back", report.Removed)
	var missing []string
	for _, zone := range slices.Sorted(maps.Keys(report.MaybeMissing)) {
		missing = append(missing, fmt.Sprintf("%s: %d accounts are not members; --grant-all %[1]s adds them", zone,
			report.MaybeMissing[zone]))
	}
	list("Memberships that may be missing, as EUS let every account into every zone", missing)
	list("Accounts in no zone at all", report.Zoneless)
	if report.DryRun {
		t.line("")
		t.line(dryRunNote)
	}
}

// listFile is a list of people, and how to read it.
type listFile struct {
	File       string `arg:"" type:"existingfile" help:"Addresses, alone or in a table with names and end dates."`
	Encoding   string `help:"The code page of a file that is not Unicode (windows-1252 if not given)."`
	DateOrder  string `help:"How to read a date like 01/02/2030: dmy or mdy."`
	UserColumn string `placeholder:"TITLE" help:"The column that holds the user names, if the table leaves that open."`
	EndColumn  string `placeholder:"TITLE" help:"The column that holds the last days, or none."`
	DryRun     bool   `help:"Report, and change nothing."`
	IfNeeded   bool   `help:"Do not renew anyone whose last day has passed, unless the list gives them another."`
}

func (l listFile) options() roster.Options {
	return roster.Options{Encoding: l.Encoding, DateOrder: l.DateOrder, UserColumn: l.UserColumn, EndColumn: l.EndColumn}
}

func (l listFile) how() admin.ListRun {
	return admin.ListRun{DryRun: l.DryRun, IfNeeded: l.IfNeeded, Progress: listProgress}
}

type importCSVCmd struct {
	Zone    string   `required:"" help:"The zone to invite them to."`
	Group   []string `placeholder:"NAME" help:"An iRODS group for everyone on the list. May be repeated."`
	Replace bool     `help:"This list corrects the one before: take away what that gave these people and this does not."`
	listFile
}

var columnChoice = regexp.MustCompile(`the (user|end) column`)

func (c importCSVCmd) Run(r *run) error {
	file, err := os.ReadFile(c.File)
	if err != nil {
		return err
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		defer r.slow("going through " + c.File)()
		options, how := c.options(), c.how()
		options.Groups, how.Replace = strings.Join(c.Group, ","), c.Replace
		return r.printList(s.Admin.RunList(r.ctx, caller, c.Zone, file, options, how))
	})
}

func listProgress(done, total int) {
	if done%1000 == 0 {
		fmt.Fprintf(os.Stderr, "went through %d of %d people\n", done, total)
	}
}

func (r *run) printList(report *admin.Invitations, err error) error {
	if fault.KindOf(err) == fault.Invalid && columnChoice.MatchString(err.Error()) {
		return fmt.Errorf("%w\nChoose a column with --user-column TITLE or --end-column TITLE", err)
	}
	if err != nil {
		return err
	}
	changed := !report.DryRun && slices.ContainsFunc(report.People, func(p list.Invited) bool { return p.Changed })
	return r.result(changed, report, func(t *text) {
		t.row("USER", "OUTCOME", "LAST DAY", "NAME", "GROUPS")
		for _, p := range report.People {
			t.row(p.Username, p.Outcome, lastDayOf(p.Person), p.Name, p.Groups)
			for _, note := range p.Notes {
				fmt.Fprintf(os.Stderr, "Note: line %d, %s: %s\n", p.Line, p.Username, printable(note))
			}
		}
		for _, note := range report.Notes {
			fmt.Fprintln(os.Stderr, "Note:", note)
		}
		if report.Replaceable {
			t.line("An earlier list gave some of these people more than this one does. If this one corrects it, add --replace.")
		}
		if report.DryRun {
			t.line(dryRunNote)
		}
	})
}

func lastDayOf(p roster.Person) string {
	switch {
	case p.NoEnd:
		return "never"
	case p.LastDay != nil:
		return p.LastDay.Format(time.DateOnly)
	}
	return "-"
}
