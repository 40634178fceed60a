package testkit

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/oauth2-proxy/mockoidc"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/internal/localca"
)

// The directory's layout. Each person's password is their uid and "-secret".
const (
	People         = "ou=people,dc=uni,dc=example"
	Reader         = "cn=reader,dc=uni,dc=example"
	ReaderPassword = "reader-secret"
	manager        = "cn=manager,dc=uni,dc=example"
)

const slapdSettings = `include %[1]s/core.schema
include %[1]s/cosine.schema
include %[1]s/inetorgperson.schema
modulepath /usr/lib/ldap
%[6]s
TLSCertificateFile %[3]s
TLSCertificateKeyFile %[4]s
allow bind_anon_dn
sizelimit size.soft=5 size.hard=5 size.prtotal=%[5]s
database mdb
suffix "dc=uni,dc=example"
rootdn "cn=manager,dc=uni,dc=example"
rootpw manager-secret
directory %[2]s
dbnosync
access to attrs=userPassword by anonymous auth
access to filter=(description=concealed) attrs=mail,entryUUID by * none
access to * by users read
database monitor
`

// Slapd is OpenLDAP. It gives five entries to a search, so a listing must page;
// and like Active Directory it lets a bind without a password succeed.
type Slapd struct {
	*Process
	t             testing.TB
	URL, StartTLS string
	Admin         *ldap.Conn
}

// StartSlapd runs a directory of people. total is the most entries that a paged
// search gets, or "unlimited".
func StartSlapd(t testing.TB, certs localca.Files, total string, uids ...string) *Slapd {
	schemas, modules := "/etc/ldap/schema", "moduleload back_mdb"
	if _, err := os.Stat(schemas); err != nil {
		schemas, modules = "/etc/openldap/schema", ""
	}
	s := &Slapd{t: t, URL: "ldaps://" + FreeAddress(t), StartTLS: "ldap://" + FreeAddress(t)}
	settings := Write(t, fmt.Sprintf(slapdSettings, schemas, t.TempDir(), certs.Cert, certs.Key, total, modules))
	s.Process = Start(t, unconfined(t, "slapd"), "-d", "none", "-f", settings, "-h", s.URL+" "+s.StartTLS)
	s.Await(t, "slapd listens", func() (up bool) {
		var err error
		s.Admin, err = ldap.DialURL(s.StartTLS)
		return err == nil
	})
	t.Cleanup(func() { _ = s.Admin.Close() })
	require.NoError(t, s.Admin.Bind(manager, "manager-secret"))
	s.add("dc=uni,dc=example", "objectClass", "domain", "dc", "uni")
	s.add(People, "objectClass", "organizationalUnit", "ou", "people")
	s.add(Reader, "objectClass", "person", "cn", "reader", "sn", "reader", "userPassword", ReaderPassword)
	for _, uid := range uids {
		s.Add(uid)
	}
	return s
}

// unconfined copies a program, for AppArmor keeps the installed one out of temporary folders.
func unconfined(t testing.TB, name string) string {
	copied := filepath.Join(t.TempDir(), name)
	require.NoError(t, exec.Command("cp", Program(t, name), copied).Run())
	return copied
}

func (s *Slapd) add(dn string, attributes ...string) {
	require.NoError(s.t, s.Admin.Add(entry(dn, attributes...)))
}

// Add makes a member of staff.
func (s *Slapd) Add(uid string) {
	s.add("uid="+uid+","+People, "objectClass", "inetOrgPerson", "uid", uid, "cn", "Dr "+uid, "sn", uid,
		"mail", uid+"@uni.example", "employeeType", "staff", "userPassword", uid+"-secret")
}

// Set replaces an attribute of a person.
func (s *Slapd) Set(uid, attribute, value string) {
	request := ldap.NewModifyRequest("uid="+uid+","+People, nil)
	request.Replace(attribute, []string{value})
	require.NoError(s.t, s.Admin.Modify(request))
}

// Remove deletes people.
func (s *Slapd) Remove(uids ...string) {
	for _, uid := range uids {
		require.NoError(s.t, s.Admin.Del(ldap.NewDelRequest("uid="+uid+","+People, nil)))
	}
}

// Conceal has the access rules hide a person's address and identifier, but not their entry.
func (s *Slapd) Conceal(uid string) { s.Set(uid, "description", "concealed") }

// Refer adds a unit of people that is kept on another server.
func (s *Slapd) Refer(unit, server string) {
	dn := "ou=" + unit + "," + People
	request := ldap.NewAddRequest(dn, nil)
	request.Attribute("objectClass", []string{"referral", "extensibleObject"})
	request.Attribute("ref", []string{server + "/" + dn})
	require.NoError(s.t, s.Admin.Add(request))
}

// Binds is the number of binds that were tried so far.
func (s *Slapd) Binds() int {
	const counter = "monitorOpInitiated"
	found, err := s.Admin.Search(&ldap.SearchRequest{
		BaseDN: "cn=Bind,cn=Operations,cn=Monitor", Filter: "(objectClass=*)", Attributes: []string{counter},
	})
	require.NoError(s.t, err)
	n, err := strconv.Atoi(found.Entries[0].GetAttributeValue(counter))
	require.NoError(s.t, err)
	return n
}

// RADIUSSecret is shared with the test's FreeRADIUS.
const RADIUSSecret = "shared-with-the-test"

const radiusSettings = `libdir = /usr/lib/freeradius:/usr/lib64/freeradius
run_dir = %[1]s
logdir = %[1]s
log {
	auth = yes
}
security {
	reject_delay = %[5]d
}
client test {
	ipaddr = 127.0.0.0/8
	secret = %[2]s
	require_message_authenticator = yes
}
modules {
	pap {
	}
}
server default {
	listen {
		type = auth
		ipaddr = %[3]s
		port = %[4]s
	}
	authorize {
		if (&User-Name == "ada") {
			update control {
				&Cleartext-Password := "ada-secret"
			}
		}
		if (&User-Name == "challenged") {
			update control {
				&Response-Packet-Type := Access-Challenge
			}
			update reply {
				&Message-Authenticator := 0x00
			}
		}
		pap
	}
	authenticate {
		Auth-Type PAP {
			pap
		}
	}
	post-auth {
		update reply {
			&Message-Authenticator := 0x00
		}
		Post-Auth-Type REJECT {
			update reply {
				&Message-Authenticator %[6]s
			}
		}
	}
}
`

// FreeRADIUS is a server that knows the user ada, answers the user "challenged"
// with a challenge, and drops any request without a right Message-Authenticator.
type FreeRADIUS struct {
	RejectDelay     int // seconds
	UnsignedRejects bool

	*Process
	Address string
}

// StartFreeRADIUS runs one that signs every reply and delays none, and returns its address.
func StartFreeRADIUS(t testing.TB) string { return FreeRADIUS{}.Start(t).Address }

// Start runs a server with these settings.
func (f FreeRADIUS) Start(t testing.TB) *FreeRADIUS {
	dir, signature := t.TempDir(), ":= 0x00"
	if f.UnsignedRejects {
		signature = "!* ANY"
	}
	f.Address = FreeAddress(t)
	host, port, _ := net.SplitHostPort(f.Address)
	settings := fmt.Appendf(nil, radiusSettings, dir, RADIUSSecret, host, port, f.RejectDelay, signature)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "radiusd.conf"), settings, 0o600))
	f.Process = Start(t, Program(t, "freeradius", "radiusd"), "-f", "-l", "stdout", "-d", dir)
	f.Await(t, "FreeRADIUS listens", func() bool { return strings.Contains(f.Output.String(), "Ready to process requests") })
	return &f
}

// Rejections stops the server, so that its log is whole, and counts the wrong passwords that it judged.
func (f *FreeRADIUS) Rejections() int {
	f.Stop(syscall.SIGTERM)
	return strings.Count(f.Output.String(), "Login incorrect")
}

// StartProvider runs oauth2-proxy's OpenID Connect provider. It signs in
// whoever is queued with QueueUser. Any middleware wraps each of its endpoints.
func StartProvider(t testing.TB, certs localca.Files, middleware ...func(http.Handler) http.Handler) *mockoidc.MockOIDC {
	provider, err := mockoidc.NewServer(nil)
	require.NoError(t, err)
	for _, wrap := range middleware {
		require.NoError(t, provider.AddMiddleware(wrap))
	}
	secured := ServerTLS(t, certs)
	require.NoError(t, provider.Start(tls.NewListener(Listen(t), secured), secured))
	t.Cleanup(func() { _ = provider.Server.Close() })
	return provider
}
