package rig

import (
	"bytes"
	"crypto/tls"
	"encoding/binary"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/internal/testkit"
)

// IRODS stands in for an installed server, as far as setup and doctor can tell: its
// files, its iadmin, and the start of its protocol. make test-irods has the real one.
type IRODS struct {
	t      testing.TB
	Prefix string
	is5    bool
}

// The files of an IRODS, below its prefix.
const (
	ServerConfig = "etc/irods/server_config.json"
	CoreRules    = "etc/irods/core.re"
	Environment  = "var/lib/irods/.irods/irods_environment.json"
	// IadminHook is a shell script that iadmin runs first, in the prefix.
	IadminHook = "iadmin-hook"
)

const serverConfig = `{
    "zone_key": "the-zone-key",
    "plugin_configuration": {
        "database": {"db_password": "the-catalog-password"},
        "rule_engines": [{"plugin_specific_configuration": {"re_rulebase_set": ["site", "core"]}}]
    },
    "catalog_service_role": "provider",
    "zone_name": "tempZone",
    "zone_port": %d,
    "zone_user": "rods"
}
`

const iadminStandIn = `#!/bin/sh
cd "$(dirname "$0")/../.."
. ./iadmin-hook
case "$*" in
lz) echo tempZone ;;
lu) printf '%s\n' rods#tempZone ada@uni.example#tempZone bob@clinic.example#tempZone piet@partner.example#tempZone eve@far.example#far ;;
*password_min_time) echo 121 ;;
*password_max_time) echo 1209600 ;;
*) exit 4 ;;
esac
`

// Like iRODS 5, it reads its settings only at the start and on SIGHUP, and then starts a new factory.
const serverStandIn = `#!/bin/sh
cd "$(dirname "$0")"
load() { cp etc/irods/* loaded/; [ -z "$factory" ] || kill $factory; ./irodsAgent 3600 & factory=$!; }
trap load HUP
trap 'kill $factory; exit' TERM
load
echo $$ >var/run/irods/irods-server.pid
while :; do wait; done
`

// StartIRODS lays out a server of a version as iRODS's own set-up leaves it, without TLS.
func StartIRODS(t testing.TB, version string) *IRODS {
	s := &IRODS{t: t, Prefix: t.TempDir(), is5: !strings.HasPrefix(version, "4")}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	account, err := user.Current()
	require.NoError(t, err)

	s.Write(ServerConfig, fmt.Sprintf(serverConfig, listener.Addr().(*net.TCPAddr).Port))
	s.Write("etc/irods/service_account.config", "IRODS_SERVICE_ACCOUNT_NAME="+account.Username+"\n")
	s.Write("etc/irods/site.re", "# acPreConnect(*OUT) { *OUT=\"CS_NEG_REQUIRE\"; }\n")
	s.Write(CoreRules, "# - CS_NEG_REFUSE - No SSL\nacPreConnect(*OUT) { *OUT=\"CS_NEG_REFUSE\"; }\n\nacCreateUser { }\n")
	s.Write(Environment, "{\n    \"irods_server_control_plane_key\": \"the-control-key\"\n}\n")
	s.Write("var/lib/irods/version.json", `{"irods_version": "`+version+`"}`)
	s.Write("var/lib/irods/log/proc/.keep", "")
	s.Write(IadminHook, "")
	for _, program := range []string{"iadmin", "iquest", "iticket", "imiscsvrinfo"} {
		WriteScript(t, s.Path("usr/bin/"+program), iadminStandIn)
	}
	if s.is5 {
		s.startMainProcess()
	}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go s.serve(conn)
		}
	}()
	return s
}

func (s *IRODS) startMainProcess() {
	sleep, err := exec.LookPath("sleep")
	require.NoError(s.t, err)
	require.NoError(s.t, os.Symlink(sleep, s.Path("irodsAgent")))
	s.Write("loaded/.keep", "")
	s.Write("var/run/irods/irods-server.pid", "")
	WriteScript(s.t, s.Path("irodsServer"), serverStandIn)
	testkit.Start(s.t, s.Path("irodsServer")).Await(s.t, "its pid file", func() bool {
		return s.Read("var/run/irods/irods-server.pid") != ""
	})
}

// Path is that of a file below the prefix.
func (s *IRODS) Path(name string) string { return filepath.Join(s.Prefix, name) }

// Read returns such a file.
func (s *IRODS) Read(name string) string { return testkit.Read(s.t, s.Path(name)) }

// Write replaces or makes one.
func (s *IRODS) Write(name, text string) {
	require.NoError(s.t, os.MkdirAll(filepath.Dir(s.Path(name)), 0o755))
	require.NoError(s.t, os.WriteFile(s.Path(name), []byte(text), 0o600))
}

// inEffect is a file of etc/irods as the running server has it.
func (s *IRODS) inEffect(name string) []byte {
	if s.is5 {
		name = "loaded/" + filepath.Base(name)
	}
	text, _ := os.ReadFile(s.Path(name))
	return bytes.TrimPrefix(text, []byte("\ufeff"))
}

// OffersTLS tells what the running server's acPreConnect answers.
func (s *IRODS) OffersTLS() bool {
	return !strings.Contains(string(s.inEffect(CoreRules)), `*OUT="CS_NEG_REFUSE"`)
}

func (s *IRODS) keyPair() (tls.Certificate, error) {
	if s.is5 {
		var config struct {
			TLS map[string]string `json:"tls_server"`
		}
		_ = json.Unmarshal(s.inEffect(ServerConfig), &config)
		return tls.LoadX509KeyPair(config.TLS["certificate_chain_file"], config.TLS["certificate_key_file"])
	}
	var env map[string]string
	text, _ := os.ReadFile(s.Path(Environment))
	_ = json.Unmarshal(text, &env)
	return tls.LoadX509KeyPair(env["irods_ssl_certificate_chain_file"], env["irods_ssl_certificate_key_file"])
}

// serve hangs up at any mistake, as iRODS does.
func (s *IRODS) serve(conn net.Conn) {
	defer func() { _ = conn.Close() }()
	kind, body := readMessage(conn)
	if kind == "HEARTBEAT" {
		_, _ = io.WriteString(conn, kind)
	}
	if kind != "RODS_CONNECT" || !strings.Contains(body, "request_server_negotiation") {
		return
	}
	policy := "CS_NEG_REFUSE"
	if s.OffersTLS() {
		policy = "CS_NEG_DONT_CARE"
	}
	writeMessage(conn, "RODS_CS_NEG_T", "<CS_NEG_PI>\n<status>1</status>\n<result>"+policy+"</result>\n</CS_NEG_PI>\n")
	_, choice := readMessage(conn)
	writeMessage(conn, "RODS_VERSION", "<Version_PI>\n<status>0</status>\n</Version_PI>\n")
	if pair, err := s.keyPair(); err == nil && strings.Contains(choice, "CS_NEG_USE_SSL") {
		_, _ = io.Copy(io.Discard, tls.Server(conn, &tls.Config{Certificates: []tls.Certificate{pair}}))
	}
}

func readMessage(r io.Reader) (kind, body string) {
	var size uint32
	_ = binary.Read(r, binary.BigEndian, &size)
	text, _ := io.ReadAll(io.LimitReader(r, int64(size)))
	var header struct {
		Type   string `xml:"type"`
		Length int64  `xml:"msgLen"`
	}
	_ = xml.Unmarshal(text, &header)
	text, _ = io.ReadAll(io.LimitReader(r, header.Length))
	return header.Type, string(text)
}

func writeMessage(w io.Writer, kind, body string) {
	header := fmt.Sprintf("<MsgHeader_PI>\n<type>%s</type>\n<msgLen>%d</msgLen>\n</MsgHeader_PI>\n", kind, len(body))
	_, _ = w.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(header))), header+body...))
}
