package e2e_test

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestThePackagesHoldAWorkingProductAndNoPAMStack(t *testing.T) {
	t.Parallel()
	testkit.Slow(t, "the packages built")
	dist, root := t.TempDir(), t.TempDir()
	nfpm, err := filepath.Glob("../.tools/nfpm-*")
	require.NoError(t, err)
	require.NotEmpty(t, nfpm, "make test installs nfpm")
	rig.Must(t, exec.Command("../packaging/build", strings.TrimPrefix(nfpm[0], "../"), "0.0.1", dist))
	packages, err := filepath.Glob(dist + "/*")
	require.NoError(t, err)
	require.Len(t, packages, 4)
	var debs, rpms string
	for _, file := range packages {
		if strings.HasSuffix(file, ".rpm") {
			rpms += rig.Must(t, exec.Command("rpm", "--dbpath", t.TempDir(), "-qlvp", file))
		} else {
			debs += rig.Must(t, exec.Command("dpkg-deb", "--contents", file))
			rig.Must(t, exec.Command("dpkg-deb", "--extract", file, root))
		}
	}
	for _, listing := range []string{debs, rpms} {
		assert.NotContains(t, listing, "/etc/pam.d")
		assert.Regexp(t, `-rw-r----- .*/etc/rodsgate/rodsgate.toml`, listing)
		assert.NotRegexp(t, `(?m)^.(....w|.......w)`, listing)
		for _, file := range []string{
			"/security/pam_rodsgate.so", "/rodsgate-pam-exec", "/rodsgate-pam.socket", "/rodsgate-sync.timer", "/rodsgate-follow.service",
			"/rodsgate.service", "/rodsgate_hooks.py", "/pam.d/irods-exec", "/pam.d/irods-yoda",
			"/man8/rodsgate.8.gz", "/man8/rodsgate-pam.8.gz", "/man8/pam_rodsgate.8.gz", "/completions/rodsgate",
			"/completions/rodsgate-pam", "/_rodsgate", "/_rodsgate-pam", "/alerts.yml", "/certbot-hook",
		} {
			assert.Contains(t, listing, file)
		}
	}
	assert.NotRegexp(t, `(?m) /usr(/bin|/lib|/share|/share/man|/share/man/man8|/share/doc)?$`, rpms,
		"an rpm must not claim the system's folders")
	assert.Equal(t, rig.Must(t, exec.Command(rig.Bin(t, "rodsgate"), "--version")),
		rig.Must(t, exec.Command(root+"/usr/bin/rodsgate", "--version")))

	for _, manual := range []string{"/usr/share/doc/rodsgate", "/usr/share/doc/rodsgate-pam"} {
		checkLinks(t, root+manual+"/*.md")
	}
	assert.Contains(t, testkit.Read(t, root+"/etc/rodsgate/pam.toml"), "\ncreate_invited = true\n")

	require.NoError(t, os.WriteFile(root+"/etc/rodsgate/pam.toml", []byte("the site's own"), 0o644))
	install := exec.Command("../packaging/install", "broker", "irods")
	install.Env = append(os.Environ(), "DESTDIR="+root)
	rig.Must(t, install)
	assert.Equal(t, "the site's own", testkit.Read(t, root+"/etc/rodsgate/pam.toml"))
	assert.NoDirExists(t, root+"/etc/pam.d")
}

func TestEveryLinkInTheManualLeadsSomewhere(t *testing.T) {
	t.Parallel()
	checkLinks(t, "../*.md")
	checkLinks(t, "../docs/*.md")
}

// checkLinks follows the links and pictures of some pages, as far as they are no web addresses.
func checkLinks(t *testing.T, pattern string) {
	pages, err := filepath.Glob(pattern)
	require.NoError(t, err)
	require.NotEmpty(t, pages)
	for _, page := range pages {
		links := regexp.MustCompile(`(?:\]\(|src=")([^:#)"]*)(?:#([^)]+))?[)"]`)
		for _, link := range links.FindAllStringSubmatch(testkit.Read(t, page), -1) {
			target := filepath.Join(filepath.Dir(page), cmp.Or(link[1], filepath.Base(page)))
			if assert.FileExists(t, target, "in %s", page) && link[2] != "" {
				assert.Contains(t, anchors(testkit.Read(t, target)), link[2], "%s links to %s", page, target)
			}
		}
	}
}

func anchors(page string) (found []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		found = append(found, strings.ReplaceAll(regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return found
}
