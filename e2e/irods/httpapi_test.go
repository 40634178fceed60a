//go:build irods

package irods_test

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/internal/testkit"
)

const httpAPIPlugins = "/usr/lib/irods_http_api/plugins"

// testHTTPAPI runs the iRODS HTTP API with the manual's settings, for a service account.
func (s *server) testHTTPAPI(t *testing.T) {
	const name = "rgtest-sequencer@service"
	program, err := exec.LookPath("irods_http_api")
	if err != nil {
		t.Skip("the iRODS HTTP API is not installed:", err)
	}
	f := s.follow(t, everything)
	t.Cleanup(func() { _ = asService("iadmin", "rmuser", name).Run() })
	s.CLI("user", "create-service", "rgtest-sequencer", "--zone", s.zone, "--email", "lab@uni.example")
	f.await("created the user " + name)
	token := regexp.MustCompile(`rgt_\w+`).FindString(s.CLI("user", "create-token", name, "--name", "run"))
	for _, scheme := range []string{"pam_password", "pam_interactive"} {
		assert.True(t, s.account(t, name, scheme).iinit(token), scheme)
	}

	secret, err := s.Command("zone", "client", "http-api", "--zones", s.zone).Output()
	require.NoError(t, err)
	s.iadmin("moduser", s.mkuser("rgtest-proxy", "rodsadmin"), "password", "proxy-secret")
	trusted, address := t.TempDir(), testkit.FreeAddress(t)
	s.must("cp", s.CAFile, trusted)
	s.must("openssl", "rehash", trusted)
	manual := testkit.Read(t, filepath.Join(testkit.Root(t), "docs/web-services.md"))
	openID := strings.NewReplacer(
		"https://login.uni.example:8443", s.APIURL, "SECRET", strings.TrimSpace(string(secret)), "/etc/ssl/certs", trusted,
		httpAPIPlugins, cmp.Or(os.Getenv("IRODS_HTTP_API_PLUGINS"), httpAPIPlugins),
	).Replace(regexp.MustCompile("(?s)```json\n(.*?)```").FindStringSubmatch(manual)[1])
	host, port, _ := net.SplitHostPort(address)
	process := testkit.Start(t, program, testkit.Write(t, fmt.Sprintf(`{
		"http_server": {"host": %q, "port": %s, "log_level": "info", "background_io": {"threads": 2},
			"authentication": {"eviction_check_interval_in_seconds": 60, %s},
			"requests": {"threads": 2, "max_size_of_request_body_in_bytes": 65536, "timeout_in_seconds": 30}},
		"irods_client": {"host": "localhost", "port": %v, "zone": %q, "enable_4_2_compatibility": false,
			"proxy_admin_account": {"username": "rgtest-proxy", "password": "proxy-secret"}, "connection_pool": {"size": 1},
			"max_number_of_parallel_write_streams": 1, "max_number_of_streams_per_parallel_write_handle": 1,
			"max_number_of_rows_per_catalog_query": 10,
			"max_number_of_bytes_per_read_operation": 65536, "max_number_of_bytes_per_write_operation": 65536}}`,
		host, port, openID, s.port, s.zone)))
	process.AwaitPort(t, address)

	stat := func(bearer, user string) testkit.Reply {
		return testkit.NewClient(t, "http://"+address, s.CAFile).With("Authorization", "Bearer "+bearer).
			Get("/irods-http-api/0.7.0/collections?op=stat&lpath=/" + s.zone + "/home/" + user)
	}
	stat(token, name).Want(200, `"status_code":0`)
	assert.NotContains(t, stat(token, s.admin).Body, `"permission":"own"`, "it acts as the token's holder")
	stat(token+"x", name).Want(401)
	s.CLI("user", "suspend", name)
	stat(token, name).Want(401)
}
