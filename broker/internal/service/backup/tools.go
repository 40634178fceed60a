package backup

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/cluster"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
)

// tool is an installed pg_dump or pg_restore.
type tool struct {
	path  string
	major int
}

// passedOn are the variables by which PostgreSQL's programs find their libraries and connect.
// None of the others reaches them, since any may hold a secret that the settings name with "env:".
var passedOn = []string{
	"PATH", "HOME", "TMPDIR", "TZ", "LANG", "LC_ALL", "LC_CTYPE", "LC_MESSAGES", "LD_LIBRARY_PATH",
	"SSL_CERT_FILE", "SSL_CERT_DIR", "OPENSSL_CONF", "KRB5CCNAME", "KRB5_CONFIG", "KRB5_CLIENT_KTNAME",
	"PGHOST", "PGHOSTADDR", "PGPORT", "PGDATABASE", "PGUSER", "PGPASSWORD", "PGPASSFILE", "PGSERVICE", "PGSERVICEFILE", "PGSYSCONFDIR",
	"PGOPTIONS", "PGAPPNAME", "PGCONNECT_TIMEOUT", "PGTARGETSESSIONATTRS", "PGLOADBALANCEHOSTS", "PGCLIENTENCODING", "PGTZ", "PGCLUSTER",
	"PGCHANNELBINDING", "PGREQUIREAUTH", "PGREQUIREPEER", "PGREQUIRESSL", "PGMINPROTOCOLVERSION", "PGMAXPROTOCOLVERSION",
}

// passedOnFamilies are the starts of libpq's many variables for TLS and Kerberos.
var passedOnFamilies = []string{"PGSSL", "PGGSS", "PGKRB"}

func command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = slices.DeleteFunc(cmd.Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		inFamily := slices.ContainsFunc(passedOnFamilies, func(start string) bool { return strings.HasPrefix(name, start) })
		return !inFamily && !slices.Contains(passedOn, name)
	})
	return cmd
}

var toolVersion = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)

// installed lists every copy of a program, the oldest first.
func installed(ctx context.Context, name string) (found []tool) {
	for _, path := range cluster.Copies(name) {
		output, _ := command(ctx, path, "--version").Output() // one that does not run is left out
		if m := toolVersion.FindSubmatch(output); m != nil {
			major, _ := strconv.Atoi(string(m[1]))
			found = append(found, tool{path, major})
		}
	}
	slices.SortStableFunc(found, func(a, b tool) int { return a.major - b.major })
	return found
}

// choose returns the tool of the server's version, or else the oldest of the
// newer ones. An older pg_dump refuses to work with the server.
func choose(name string, among []tool, server int) (tool, error) {
	if i := slices.IndexFunc(among, func(t tool) bool { return t.major >= server }); i >= 0 {
		return among[i], nil
	}
	have := name + " is not installed"
	if len(among) > 0 {
		have = fmt.Sprintf("%s %d is too old for that", name, among[len(among)-1].major)
	}
	return tool{}, fmt.Errorf("the server is PostgreSQL %d, and %s; %s", server, have, install(server))
}

func install(major int) string {
	return fmt.Sprintf("install postgresql-client-%d (on RHEL: postgresql%[1]d)", major)
}

// misfit says what may go wrong with a tool that is newer than the server.
func (t tool) misfit(server int) error {
	if t.major <= server {
		return nil
	}
	return fmt.Errorf("%s is version %d and the server is PostgreSQL %d, so a backup may not restore into this server; %s",
		t.path, t.major, server, install(server))
}

func serverVersion(ctx context.Context, q database.Querier) (int, error) {
	return database.Value[int](ctx, q, `SELECT current_setting('server_version_num')::int / 10000`)
}

// CheckTools tells whether pg_dump and pg_restore of the server's own version are installed.
func CheckTools(ctx context.Context, q database.Querier) error {
	server, err := serverVersion(ctx, q)
	if err != nil {
		return err
	}
	for _, name := range []string{"pg_dump", "pg_restore"} {
		t, err := choose(name, installed(ctx, name), server)
		if err != nil {
			return err
		}
		if err := t.misfit(server); err != nil {
			return err
		}
	}
	return nil
}

// restorer chooses among the pg_restore programs that can read the file.
// None reads the format of a much newer pg_dump.
func restorer(ctx context.Context, file string, server int) (tool, error) {
	all := installed(ctx, "pg_restore")
	if len(all) == 0 {
		return choose("pg_restore", nil, server)
	}
	var complaint error
	able := slices.DeleteFunc(all, func(t tool) bool {
		output, err := command(ctx, t.path, "--list", "--", file).CombinedOutput()
		if err != nil {
			complaint = errors.New(fault.Line(string(output)))
		}
		return err != nil
	})
	if len(able) == 0 {
		return tool{}, fmt.Errorf("%s is damaged, or was written by a newer pg_dump than is installed here: %w", file, complaint)
	}
	return newestUpTo(able, server), nil
}

// newestUpTo prefers a tool that is no newer than the server. An older pg_restore
// works with any server, while a newer one sends settings that the server may not know.
func newestUpTo(among []tool, server int) tool {
	best := among[0]
	for _, t := range among {
		if t.major > best.major && t.major <= server {
			best = t
		}
	}
	return best
}
