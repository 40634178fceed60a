package testkit

import (
	"encoding/binary"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/internal/localca"
)

// The domain's layout. Its reader is an ordinary user, with ReaderPassword.
const (
	DomainRoot          = "DC=uni,DC=example"
	DomainReader        = "reader@uni.example"
	DomainAdmin         = "Administrator@uni.example"
	DomainAdminPassword = "Administrator-secret-1"
)

// sambaScript takes an address, a certificate, its key and the administrator's
// password. It keeps all in a folder of its own, since only root can remove that.
// It ends Samba when its input ends, so that outlives no test, under sudo either.
const sambaScript = `set -e
PATH=$PATH:/usr/sbin
dir=$(mktemp -d)
trap 'rm -rf "$dir"' EXIT
install -m 600 "$3" "$dir/key.pem"
cat > "$dir/smb.conf" <<END
[global]
netbios name = DC1
realm = UNI.EXAMPLE
workgroup = UNI
server role = active directory domain controller
server services = ldap
interfaces = $1/8
bind interfaces only = yes
private dir = $dir/private
lock directory = $dir/lock
state directory = $dir/state
cache directory = $dir/cache
pid directory = $dir/run
binddns dir = $dir/dns
ncalrpc dir = $dir/rpc
log file = $dir/log
tls certfile = $2
tls keyfile = $dir/key.pem
tls cafile =
vfs objects = dfs_samba4 acl_xattr xattr_tdb
[sysvol]
path = $dir/sysvol
[netlogon]
path = $dir/sysvol/uni.example/scripts
END
export TDB_NO_FSYNC=1
samba-tool domain provision -s "$dir/smb.conf" --realm UNI.EXAMPLE --domain UNI --server-role dc \
	--host-name dc1 --host-ip "$1" --adminpass "$4"
samba --interactive --model single -s "$dir/smb.conf" &
samba=$!
exec 3<&0
(cat <&3; kill -KILL $samba) >/dev/null 2>&1 &
wait $samba
`

// Samba is an Active Directory domain controller for uni.example, which serves LDAP alone.
type Samba struct {
	URL   string
	Admin *ldap.Conn
}

// StartSamba takes some ten seconds of a core, so tests share one. The ports are
// fixed and below 1024: it runs as root, through sudo if need be, on Host.
func StartSamba(t testing.TB, certs localca.Files) *Samba {
	Slow(t, "Samba")
	Program(t, "samba")
	command := []string{"sh", "-c", sambaScript, "samba", Host.String(), certs.Cert, certs.Key, DomainAdminPassword}
	if os.Geteuid() != 0 {
		command = append([]string{"sudo"}, command...)
	}
	p := &Process{Cmd: exec.Command(Program(t, command[0]), command[1:]...), exited: make(chan struct{})}
	p.Stdout, p.Stderr = &p.Output, &p.Output
	input, err := p.StdinPipe()
	require.NoError(t, err)
	require.NoError(t, p.Start())
	go func() {
		_ = p.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() {
		_ = input.Close()
		<-p.exited
		if output := p.Output.String(); t.Failed() {
			t.Logf("Samba said:\n%s", output[max(0, len(output)-1000):])
		}
	})

	s := &Samba{URL: "ldaps://" + Host.String()}
	trust := ldap.DialWithTLSConfig(ClientTLS(t, certs.CA))
	p.Await(t, "Samba listens", func() bool {
		s.Admin, err = ldap.DialURL(s.URL, trust)
		return err == nil
	})
	t.Cleanup(func() { _ = s.Admin.Close() })
	s.Admin.SetTimeout(time.Minute)
	require.NoError(t, s.Admin.Bind(DomainAdmin, DomainAdminPassword))
	s.Set(t, DomainRoot, "pwdProperties", "0")
	require.NoError(t, s.Admin.Add(person("reader")))
	return s
}

// DN is the entry of a person or a group, by the name that it was made with.
func (s *Samba) DN(name string) string { return userDN(name) }

func userDN(name string) string { return "CN=" + ldap.EscapeDN(name) + ",CN=Users," + DomainRoot }

func entry(dn string, attributes ...string) *ldap.AddRequest {
	request := ldap.NewAddRequest(dn, nil)
	for i := 0; i < len(attributes); i += 2 {
		request.Attribute(attributes[i], attributes[i+1:i+2])
	}
	return request
}

func person(name string) *ldap.AddRequest {
	password, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune(`"`+name+`-secret"`)))
	return entry(userDN(name), "objectClass", "user", "sAMAccountName", name, "userPrincipalName", name+"@uni.example",
		"unicodePwd", string(password), "userAccountControl", "512")
}

func (s *Samba) add(t testing.TB, request *ldap.AddRequest) {
	require.NoError(t, s.Admin.Add(request))
	t.Cleanup(func() { require.NoError(t, s.Admin.Del(ldap.NewDelRequest(request.DN, nil))) })
}

// Add makes an entry from pairs of attribute and value, until the test ends.
func (s *Samba) Add(t testing.TB, dn string, attributes ...string) {
	s.add(t, entry(dn, attributes...))
}

// People makes users until the test ends. Each one's password is their name and "-secret".
func (s *Samba) People(t testing.TB, names ...string) {
	for _, name := range names {
		s.add(t, person(name))
	}
}

// Group makes a group of people and other groups, until the test ends.
func (s *Samba) Group(t testing.TB, name string, members ...string) {
	s.Add(t, userDN(name), "objectClass", "group", "sAMAccountName", strings.ReplaceAll(name, ",", ""))
	s.Members(t, name, members...)
}

// Members replaces those of a group.
func (s *Samba) Members(t testing.TB, group string, members ...string) {
	var dns []string
	for _, member := range members {
		dns = append(dns, userDN(member))
	}
	s.Set(t, userDN(group), "member", dns...)
}

// Set replaces an attribute.
func (s *Samba) Set(t testing.TB, dn, attribute string, values ...string) {
	request := ldap.NewModifyRequest(dn, nil)
	request.Replace(attribute, values)
	require.NoError(t, s.Admin.Modify(request))
}
