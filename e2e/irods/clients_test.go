//go:build irods

package irods_test

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strings"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/internal/testkit"
)

const (
	apacheModules = "/usr/lib/apache2/modules"
	davrods       = apacheModules + "/mod_davrods.so"
)

// has tells whether a client is installed, and says so if it is not.
func (a account) has(client string, missing error) bool {
	if missing != nil {
		a.t.Logf("%s is not installed, and was not tried: %v", client, missing)
	}
	return missing == nil
}

func (n newcomer) testIBridges(answer string) {
	if !n.has("iBridges", n.command("ibridges", "upload", "--help").Run()) {
		return
	}
	steps := n.prepare("ibridges")
	n.follow(steps, answer)
	_, folder, _ := strings.Cut(steps, "irods:")
	assert.Contains(n.t, n.must([]string{answer}, "ibridges", "ls", "irods:"+folder), "hello.txt")
}

func (n newcomer) testIron(password, code string) {
	if _, err := exec.LookPath("iron"); !n.has("iron", err) {
		return
	}
	n.prepare("iinit")
	n.must([]string{password, code}, python(), script(n.t, "terminal.py"), "iron", "auth")
	assert.Contains(n.t, n.must(nil, "iron", "stat", "/"+n.zone+"/home/"+n.name), n.name)
}

// startDavrods returns nil if that is not installed. Each request of the client comes on a
// new connection, and so logs in anew.
func (n newcomer) startDavrods(port any, settings string) *testkit.Client {
	if _, err := os.Stat(davrods); !n.has("Davrods", err) {
		return nil
	}
	// Apache's own user has to read the settings and the CA.
	home, err := os.MkdirTemp("/var/tmp", "rodsgate-davrods-")
	require.NoError(n.t, err)
	n.t.Cleanup(func() { assert.NoError(n.t, os.RemoveAll(home)) })
	n.home = home
	require.NoError(n.t, os.Mkdir(home+"/Downloads", 0o700))
	n.prepare("ibridges")
	n.must(nil, "chown", "-R", "www-data", home)

	address := testkit.FreeAddress(n.t)
	config := fmt.Sprintf("ServerName localhost\nListen %s\nUser www-data\nGroup www-data\n"+
		"DefaultRuntimeDir %s\nPidFile %[2]s/pid\nErrorLog \"|/bin/cat\"\n", address, home)
	for _, module := range []string{"mpm_prefork", "auth_basic", "authn_core", "authz_core", "authz_user", "dav", "davrods"} {
		config += fmt.Sprintf("LoadModule %s_module %s/mod_%[1]s.so\n", module, apacheModules)
	}
	config += fmt.Sprintf(`<Location />
		Dav davrods-nolocks
		DavrodsServer localhost %v
		DavrodsZone %s
		DavrodsEnvFile %s
		DavrodsAuthScheme Pam
		DavrodsExposedRoot Home
		AuthType Basic
		AuthName iRODS
		AuthBasicProvider irods
		Require valid-user
		%s
	</Location>`, port, n.zone, n.environment(), settings)
	// In a session of its own, as Apache signals its whole process group when it stops.
	apache := testkit.Start(n.t, "setsid", testkit.Program(n.t, "apache2"), "-DFOREGROUND", "-f", testkit.Write(n.t, config+"\n"))
	apache.AwaitPort(n.t, address)
	return testkit.NewClient(n.t, "http://"+address, home+"/.irods/"+n.zone+"-ca.pem").With("Connection", "close")
}

func (n newcomer) testDavrods(port any, group, answer string) {
	client := n.startDavrods(port, "")
	if client == nil {
		return
	}
	file := "/" + group + "/by-webdav.txt"
	client.WithBasic(n.name, answer).Do(http.MethodPut, file, []byte("hello")).Want(201)
	client.WithBasic(n.name, answer).Get(file).Want(200, "hello")
	client.WithBasic(n.name, "wrong").Get(file).Want(401)
}
