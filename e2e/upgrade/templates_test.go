package upgrade_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// ownTemplates copies all pages and mails of the release, as a site does to change
// them. It returns their folder, and a check for a broker that has it as template_dir.
func ownTemplates(old *site) (string, check) {
	const mark = "In our own words"
	dir := old.T.TempDir()
	for _, kind := range []string{"pages", "mail"} {
		require.NoError(old.T, os.CopyFS(filepath.Join(dir, kind), os.DirFS(filepath.Join(old.released, "../web", kind))))
	}
	for file, end := range map[string]string{"/pages/layout.html": "</main>", "/mail/layout.html": "</body>"} {
		require.NoError(old.T, os.WriteFile(dir+file, []byte(strings.Replace(testkit.Read(old.T, dir+file), end, mark+end, 1)), 0o600))
	}

	return dir, func(t *testing.T, s *site) {
		name := s.member("styled")
		require.Contains(t, s.mailbox().Await(name, "You are invited").HTML, mark)
		s.cli("user", "grant-admin", name)
		s.Browser().Get("/login").Want(200, mark)
		s.Browser().Get("/user/forgot-password").Want(200, mark)
		browser := s.SignedIn(name)
		browser.NewToken()
		_, recovery := browser.Enrol(time.Now())
		s.Browser().SignIn(name, rig.Password, recovery[0]).Want(200, "Your account", mark)
		for _, page := range []string{
			"/account/connect", "/account/history", "/account/profile", "/account/password", "/account/totp", "/account/passkeys",
			"/account/tokens",
			"/admin", "/admin/users/holder@partner.example", "/admin/actions/invite", "/admin/history", "/admin/terms", "/admin/sync",
			"/admin/import",
		} {
			require.Equal(t, page, browser.Get(page).Want(200, mark).URL.Path)
		}
	}
}
