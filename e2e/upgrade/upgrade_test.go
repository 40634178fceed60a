// Package upgrade_test has each release write a database, and the programs in
// bin/ take it over. It sees the new broker only as users and operators do.
package upgrade_test

import (
	"encoding/json"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// releases are the commits that people have installed. Add a line for each release.
var releases = []string{
	"929ddcd7a8d6caa28f120677a33a87d1a1de8b6d",
}

// A story does things with the released programs, and returns the check for after the upgrade.
type story func(old *site) check

// A check runs once for each way to upgrade, always on the data that the release
// left. So it may change the broker, but nothing that outlives it, such as the directory.
type check func(t *testing.T, s *site)

// The stories are told in this order, and checked from the last to the first. So a
// spent code is tried soon, and queued mail must arrive before anything flushes it.
var stories = []struct {
	name string
	tell story
}{
	{"terms stay accepted, waived or owed", terms}, // first, so that everyone meets the site's terms
	{"passwords log in", passwords},
	{"tokens open what they opened", tokens},
	{"browsers stay signed in or out", sessions},
	{"open links work once", links},
	{"suspensions and end dates hold", suspensions},
	{"accounts keep their names and addresses", names},
	{"zones keep their policies and secrets", zones},
	{"a zone inherits nothing from a deleted one", deletedZones},
	{"feeds go on from the cursor", feeds},
	{"a repeated import brings nothing back", imports},
	{"directory users stay linked", directory},
	{"a provider's users stay linked", provider},
	{"RADIUS users keep their second factor", radius},
	{"both releases log in through libpam", libpam},
	{"back-offs go on", backOffs},
	{"codes work, and spent ones stay spent", codes},
	{"queued mail arrives", queuedMail}, // last, as it stops the mail server
}

func TestEverythingThatAReleaseWroteOutlivesTheUpgrade(t *testing.T) {
	for _, commit := range releases {
		t.Run(commit[:7], func(t *testing.T) { upgradeFrom(t, commit) })
	}
}

func upgradeFrom(t *testing.T, commit string) {
	old := install(t, build(t, commit))
	checks := make([]check, len(stories))
	for i, story := range stories {
		checks[i] = story.tell(old)
	}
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
			t.Run(story.name, func(t *testing.T) { checks[i](t, s.in(t)) })
		}
	}
	t.Run("in place", func(t *testing.T) { checkStories(t, takeOver(t, func(*site) {})) })
	t.Run("from a backup", func(t *testing.T) {
		checkStories(t, takeOver(t, func(s *site) { s.restore(backup) }))
	})
	// Any command makes the new version's tables, of which the backup knows nothing.
	t.Run("from a backup, over bare tables", func(t *testing.T) {
		takeOver(t, func(s *site) { s.restore(backup, "zone", "list") })
	})
}

// restore fills a new data folder, after a first command if one is given.
func (s *site) restore(backup string, first ...string) {
	data := s.T.TempDir()
	s.ConfigFile = testkit.Write(s.T, strings.Replace(testkit.Read(s.T, s.ConfigFile), s.Dir+"/data", data, 1))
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

// reports notes what the commands print with --json. A script that reads them must find it all again.
func reports(old *site) check {
	const history = "history --limit 500"
	commands := []string{"user list", "zone list", "terms list", "sync", history}
	// Beyond the list, user show has only the tokens. These hold every kind.
	for _, who := range []string{"holder", "deputy", "veteran", "married"} {
		commands = append(commands, "user show "+who+"@partner.example")
	}
	before := map[string]any{}
	for _, command := range commands {
		before[command] = report[any](old, command)
	}
	events := len(before[history].([]any))
	require.Less(old.T, events, 400, "the history must fit on one page, with room for the upgrade's own events")

	return func(t *testing.T, s *site) {
		for _, command := range commands {
			after := report[any](s, command)
			if all, ok := after.([]any); ok && command == history {
				after = all[max(0, len(all)-events):] // the latest come first
			}
			assert.Equal(t, indented(t, before[command]), indented(t, withoutNews(before[command], after, false)), command)
		}
	}
}

func report[T any](s *site, command string) (value T) {
	s.T.Helper()
	require.NoError(s.T, json.Unmarshal([]byte(s.cli(append(strings.Fields(command), "--json")...)), &value), command)
	return value
}

func indented(t *testing.T, value any) string {
	text, err := json.MarshalIndent(value, "", "  ")
	require.NoError(t, err)
	return string(text)
}

// withoutNews takes from a report what a new version may change: it may add keys,
// and call the invited user of an authority active, who has no link to follow.
func withoutNews(before, after any, ofAuthority bool) any {
	switch after := after.(type) {
	case []any:
		before, _ := before.([]any)
		for i := range min(len(before), len(after)) {
			after[i] = withoutNews(before[i], after[i], ofAuthority)
		}
	case map[string]any:
		before, _ := before.(map[string]any)
		if authority, has := before["authority"]; has {
			ofAuthority = authority != "local"
		}
		if ofAuthority && before["state"] == "invited" && after["state"] == "active" {
			after["state"] = "invited"
		}
		for key := range after {
			if _, known := before[key]; known {
				after[key] = withoutNews(before[key], after[key], ofAuthority)
			} else {
				delete(after, key)
			}
		}
	}
	return after
}
