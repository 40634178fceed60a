package upgrade_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// irodsServer is a folder with the settings of the released job, and with
// e2e/testdata/iadmin and its catalog in place of iRODS.
type irodsServer struct {
	t           testing.TB
	helper, dir string
}

func (s *site) newServer(zone, secret, moreSettings string) irodsServer {
	server := irodsServer{s.T, s.released + "/rodsgate-pam", s.T.TempDir()}
	config := fmt.Sprintf("urls = [%q]\nca_file = %q\nzone = %q\nsecret_file = 'secret'\ncursor_file = 'cursor'\n", s.APIURL, s.CAFile,
		zone)
	for name, text := range map[string]string{
		"pam.toml": config + moreSettings, "secret": secret, "cursor": "0",
		"zone": zone, "calls": "", "held": "", "refused": "", "users/rods": "rodsadmin", "groups/public/rods": "",
	} {
		server.write(name, text)
	}
	// A link, since a script that was just written may be too busy to run while another test forks.
	require.NoError(s.T, os.Symlink(filepath.Join(testkit.Root(s.T), "e2e/testdata/iadmin"), server.dir+"/iadmin"))
	return server
}

// in is a copy for one check, with no calls noted yet.
func (r irodsServer) in(t *testing.T) irodsServer {
	own := irodsServer{t, r.helper, t.TempDir()}
	require.NoError(t, os.CopyFS(own.dir, os.DirFS(r.dir)))
	own.write("calls", "")
	return own
}

func (r irodsServer) write(name, text string) {
	path := filepath.Join(r.dir, name)
	require.NoError(r.t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(r.t, os.WriteFile(path, []byte(text), 0o600))
}

func (r irodsServer) list(folder string) (names []string) {
	entries, err := os.ReadDir(filepath.Join(r.dir, folder))
	require.NoError(r.t, err)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func (r irodsServer) job() *exec.Cmd {
	job := exec.Command(r.helper, "sync", "--config", r.dir+"/pam.toml")
	job.Env = []string{"PATH=" + r.dir + ":/usr/bin:/bin"}
	return job
}

// workOff runs the job until it has come to a name, as the feed holds its
// latest entries back for a moment. It returns whose logins ended.
func (r irodsServer) workOff(last string) (ended []string) {
	testkit.Wait(r.t, last+" in the feed", func() bool {
		rig.Must(r.t, r.job())
		ended = nil
		for call := range strings.Lines(testkit.Read(r.t, r.dir+"/calls")) {
			if user, ok := strings.CutPrefix(call, "rpp "); ok {
				name, _, _ := strings.Cut(user, "#")
				ended = append(ended, name)
			}
		}
		return slices.Contains(ended, last)
	})
	return ended
}

// feeds has two zones. The feed of "second" goes on from that of a deleted zone of its name.
func feeds(old *site) check {
	both := []string{"first", "second"}
	old.createZone("second")
	former := old.member("former", "second")
	old.cli("user", "remove", former, "--zone", "second")
	old.cli("zone", "delete", "second")
	old.createZone("first")
	old.createZone("second")
	done, pending, later := old.member("done", both...), old.member("pending", both...), old.member("later", both...)
	old.cli("user", "suspend", done)
	servers := map[string]irodsServer{}
	for _, zone := range both {
		servers[zone] = old.newServer(zone, old.secrets[zone], "")
		servers[zone].workOff(done)
		old.expect(accepted, zone, strings.ToUpper(later), rig.Password)
	}
	old.cli("user", "suspend", pending)

	return func(t *testing.T, s *site) {
		s.cli("user", "suspend", later)
		for zone, server := range servers {
			assert.ElementsMatch(t, []string{pending, strings.ToUpper(later), later}, server.in(t).workOff(later), zone)
		}
	}
}

// retiredFeeds deletes a zone before its job has ended the logins of its last member.
// The zone's own client goes with it, and one that serves another zone too lives on.
func retiredFeeds(old *site) check {
	old.createZone("closed")
	shared := old.cli("zone", "client", "shared", "--zones", "closed,"+otherZone)
	servers := []irodsServer{old.newServer("closed", old.secrets["closed"], ""), old.newServer("closed", shared, "")}
	last := old.member("last", "closed")
	old.cli("user", "remove", last, "--zone", "closed")
	old.cli("zone", "delete", "closed")

	return func(t *testing.T, s *site) {
		for _, server := range servers {
			assert.Equal(t, []string{last}, server.in(t).workOff(last))
		}
		s.machine(s.secrets["closed"]).Get("/api/v1/client").Want(403)
	}
}

// orders leaves some that are settled, one that failed, and two that the job has yet to see.
func orders(old *site) check {
	const zone = "depot"
	const settled, byHand, leaver = "settled@depot.example", "by-hand@depot.example", "leaver@depot.example"
	const unlucky, waiting = "unlucky@depot.example", "waiting@depot.example"
	invite := func(name string) { old.cli("user", "invite", name, "--zone", zone, "--group", "lab") }
	old.createZone(zone)
	server := old.newServer(zone, old.secrets[zone], "create_invited = true\nmanaged_groups = ['lab']\n")
	server.write("users/"+byHand, "rodsuser")
	server.write("groups/lab/"+byHand, "")
	server.write("refused", "mkuser "+unlucky+"\n")
	for _, name := range []string{settled, byHand, leaver, unlucky} {
		invite(name)
	}
	output, status := rig.Run(old.T, server.job())
	require.Equal(old.T, 2, status, output)
	require.Equal(old.T, []string{byHand, leaver, settled}, server.list("groups/lab"))
	server.write("refused", "")
	old.cli("user", "remove", leaver, "--zone", zone)
	invite(waiting)
	lastSeen := func(s *site) string {
		return s.machine("").Get("/metrics").Want(200).Find(`rodsgate_job_last_seen_timestamp_seconds\{zone="` + zone + `"\} ([1-9]\S*)`)
	}
	seen := lastSeen(old)

	return func(t *testing.T, s *site) {
		assert.Equal(t, seen, lastSeen(s))
		assert.Contains(t, s.cli("user", "explain", unlucky), "CAT_INSUFFICIENT_PRIVILEGE_LEVEL")
		server := server.in(t)
		rig.Must(t, server.job())
		assert.Equal(t, []string{byHand, settled, unlucky, waiting}, server.list("groups/lab"))

		s.cli("user", "remove", settled, "--zone", zone)
		s.cli("user", "remove", byHand, "--zone", zone)
		rig.Must(t, server.job())
		assert.Equal(t, []string{byHand, unlucky, waiting}, server.list("groups/lab"), "the job takes away only what it added")
	}
}
