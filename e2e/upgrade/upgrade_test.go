// Package upgrade_test has each release write a database, and the programs in
// bin/ take it over. It sees the new broker only as users and operators do.
package upgrade_test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// A release is a commit that people have installed.
type release struct {
	commit string
	schema int // the number of its last migration
}

// Add a line for each release.
var releases = []release{
	{"929ddcd7a8d6caa28f120677a33a87d1a1de8b6d", 3},
	{"d2f5f1a660495329717d9bd997c05cd40bc1caf3", 11},
	{"0223df84a299a42950c9ea015c20c23d11166289", 13},
}

// The migrations that came with features which some releases lack.
const (
	always          = 1
	withZoneIDs     = 4
	withOrders      = 6 // also groups, connection settings, reconnects and lapsed invitations
	withLinking     = 7
	withPasskeys    = 8 // also service accounts
	withImportedIDs = 9
	withReceipts    = 11
)

// A story does things with the released programs, and returns the check for after the upgrade.
type story func(old *site) check

// A check runs once for each way to upgrade, always on the data that the release
// left. So it may change the broker, but nothing that outlives it, such as the directory.
type check func(t *testing.T, s *site)

// The stories are told in this order, and checked from the last to the first. So a
// spent code is tried soon, and queued mail must arrive before anything flushes it.
var stories = []struct {
	name  string
	since int // a release with an older schema leaves the story out
	tell  story
}{
	{"terms stay accepted, waived or owed", always, terms},               // first, so that everyone meets the site's terms
	{"lapsed invitations can be revived", withOrders, lapsedInvitations}, // before others, which would lapse too
	{"passwords log in", always, passwords},
	{"tokens open what they opened", always, tokens},
	{"service accounts keep their tokens", withPasskeys, serviceAccounts},
	{"browsers stay signed in or out", always, sessions},
	{"open links work once", always, links},
	{"suspensions and end dates hold", always, suspensions},
	{"accounts keep their names and addresses", always, names},
	{"zones keep their policies and secrets", always, zones},
	{"zones are reached as before", withOrders, connections},
	{"a zone inherits nothing from a deleted one", always, deletedZones},
	{"feeds go on from the cursor", always, feeds},
	{"a deleted zone's feed can be worked off", withZoneIDs, retiredFeeds},
	{"the job goes on with its orders", withOrders, orders},
	{"a repeated import brings nothing back", always, imports},
	{"directory users stay linked", always, directory},
	{"a provider's users stay linked", always, provider},
	{"a linked identity signs in", withLinking, linkedIdentities},
	{"RADIUS users keep their second factor", always, radius},
	{"both releases log in through libpam", always, libpam},
	{"back-offs go on", always, backOffs},
	{"passkeys sign in", withPasskeys, passkeys},
	{"a passkey's answer stays spent", withPasskeys, spentChallenges},
	{"a form that is sent again acts once", withReceipts, receipts},
	{"codes work, and spent ones stay spent", always, codes},
	{"a code can be repeated where it could", withOrders, reconnects}, // after codes, whose new key would end that
	{"queued mail arrives", always, queuedMail},                       // last, as it stops the mail server
}

func TestEverythingThatAReleaseWroteOutlivesTheUpgrade(t *testing.T) {
	for _, r := range releases {
		t.Run(r.commit[:7], func(t *testing.T) { upgradeFrom(t, r) })
	}
}

func upgradeFrom(t *testing.T, r release) {
	old := install(t, build(t, r.commit), r.schema)
	// Only now, so that neither release takes a port which the other has let go for a restart.
	t.Parallel()
	checks := make([]check, len(stories))
	for i, story := range stories {
		if old.has(story.since) {
			checks[i] = story.tell(old)
		}
	}
	templateDir, samePages := ownTemplates(old)
	require.Empty(t, emptyTables(t, old.DatabaseURL), "a story must fill each table")
	sameReports := reports(old)
	require.Zero(t, old.Process.Stop(syscall.SIGTERM))
	backup := filepath.Join(t.TempDir(), "backup")
	old.cli("backup", backup)

	takeOver := func(t *testing.T, prepare func(*site)) *site {
		s := old.in(t)
		s.bin = rig.Bin(t, "")
		prepare(s)
		s.startMail()
		s.serve()
		t.Run("reports say what they said", func(t *testing.T) { sameReports(t, s.in(t)) })
		return s
	}
	checkStories := func(t *testing.T, s *site) {
		for i, story := range slices.Backward(stories) {
			if old.has(story.since) {
				t.Run(story.name, func(t *testing.T) { checks[i](t, s.in(t)) })
			}
		}
	}
	t.Run("in place", func(t *testing.T) { checkStories(t, takeOver(t, func(*site) {})) })
	t.Run("from a backup", func(t *testing.T) {
		checkStories(t, takeOver(t, func(s *site) { s.restore(backup) }))
	})
	// Any command makes the new version's tables, of which the backup knows nothing.
	t.Run("from a backup, over bare tables", func(t *testing.T) {
		s := takeOver(t, func(s *site) {
			s.restore(backup, "zone", "list")
			s.configure("[site]\n", fmt.Sprintf("[site]\ntemplate_dir = %q\n", templateDir))
		})
		t.Run("copies of the released templates still render", func(t *testing.T) { samePages(t, s.in(t)) })
	})
}

// restore fills a new data folder, after a first command if one is given.
func (s *site) restore(backup string, first ...string) {
	data := s.T.TempDir()
	s.configure(s.Dir+"/data", data)
	if len(first) > 0 {
		s.cli(first...)
	}
	s.cli("restore", backup)
	rig.Must(s.T, exec.Command("cp", s.Dir+"/data/keys", data))
}

// build makes a commit's programs with its own Makefile, and returns their folder.
func build(t *testing.T, commit string) string {
	dir := t.TempDir()
	archive := filepath.Join(dir, "source.tar")
	output, status := rig.Run(t, exec.Command("git", "-C", testkit.Root(t), "archive", "--output", archive, commit))
	require.Zero(t, status, "The upgrade test builds the released commit %s, and so needs a clone with the whole history. "+
		"In a shallow one, run: git fetch --unshallow\n%s", commit, output)
	rig.Must(t, exec.Command("tar", "-C", dir, "-xf", archive))
	rig.Must(t, exec.Command("make", "-C", dir, "build"))
	return filepath.Join(dir, "bin")
}

// emptyTables leaves out those of the job queue, which has some that rodsgate never uses.
func emptyTables(t *testing.T, url string) (empty []string) {
	conn, err := pgx.Connect(t.Context(), url)
	require.NoError(t, err)
	defer func() { _ = conn.Close(t.Context()) }()
	rows, _ := conn.Query(t.Context(), `SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename NOT LIKE 'river\_%'`)
	tables, err := pgx.CollectRows(rows, pgx.RowTo[string])
	require.NoError(t, err)
	require.Contains(t, tables, "accounts")
	for _, table := range tables {
		var filled bool
		require.NoError(t, conn.QueryRow(t.Context(), `SELECT EXISTS (SELECT FROM `+pgx.Identifier{table}.Sanitize()+`)`).Scan(&filled))
		if !filled {
			empty = append(empty, table)
		}
	}
	return empty
}
