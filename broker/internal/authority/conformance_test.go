package authority_test

import (
	"cmp"
	"crypto/rand"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/oauth2-proxy/mockoidc"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	goradius "layeh.com/radius"
	"layeh.com/radius/rfc2869"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/authority/ldap"
	"github.com/rodsgate/rodsgate/broker/internal/authority/oidc"
	"github.com/rodsgate/rodsgate/broker/internal/authority/radius"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// subject is a driver on a real server that knows ada.
type subject struct {
	// at returns the driver, on its server or at another address.
	at func(address string) *authority.Authority
	// right returns a fresh proof that the server accepts.
	right func() authority.Proof
	// untrusting returns the driver with a wrong CA or shared secret.
	untrusting func() *authority.Authority
}

func opened(t *testing.T, c config.Authority, driver authority.Driver, err error) *authority.Authority {
	require.NoError(t, err)
	return &authority.Authority{Authority: c, Upstream: driver}
}

func openLDAP(t *testing.T, c config.Authority) *authority.Authority {
	driver, err := ldap.New(c)
	return opened(t, c, driver, err)
}

func openRADIUS(t *testing.T, c config.Authority) *authority.Authority {
	driver, err := radius.New(c)
	return opened(t, c, driver, err)
}

func password(name string) func() authority.Proof {
	return func() authority.Proof { return authority.Proof{Name: name, Secret: "ada-secret"} }
}

func ldapSubject(scheme string) func(*testing.T) subject {
	return func(t *testing.T) subject {
		certs := testkit.Certificates(t)
		slapd := testkit.StartSlapd(t, certs, "unlimited", "ada")
		own := map[string]string{"ldaps://": slapd.URL, "ldap://": slapd.StartTLS}[scheme]
		return subject{
			at: func(address string) *authority.Authority {
				return openLDAP(t, bt.LDAP(t, certs, scheme+cmp.Or(address, own[len(scheme):])))
			},
			right:      password("ada@uni.example"),
			untrusting: func() *authority.Authority { return openLDAP(t, bt.LDAP(t, testkit.Certificates(t), own)) },
		}
	}
}

func radiusSubject(t *testing.T) subject {
	server := testkit.StartFreeRADIUS(t)
	return subject{
		at:    func(address string) *authority.Authority { return openRADIUS(t, bt.RADIUS(t, cmp.Or(address, server))) },
		right: password("ada@hospital.example"),
		untrusting: func() *authority.Authority {
			c := bt.RADIUS(t, server)
			c.RADIUS.SecretFile = tomlfile.Path(testkit.Write(t, "another secret"))
			return openRADIUS(t, c)
		},
	}
}

func oidcSubject(t *testing.T) subject {
	certs := testkit.Certificates(t)
	provider := testkit.StartProvider(t, certs)
	open := func(c config.Authority) *authority.Authority {
		driver, err := oidc.New(c, "https://broker.example/login/callback")
		return opened(t, c, driver, err)
	}
	browser := testkit.NewClient(t, "", certs.CA)
	browser.HTTP.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return subject{
		at: func(address string) *authority.Authority {
			c := bt.OIDC(t, certs, provider)
			if address != "" {
				c.OIDC.Issuer = "https://" + address
			}
			return open(c)
		},
		right: func() authority.Proof {
			trip := authority.Redirect{State: "state", Nonce: rand.Text(), Verifier: rand.Text() + rand.Text()}
			target, err := open(bt.OIDC(t, certs, provider)).Upstream.(authority.Browser).URL(t.Context(), trip)
			require.NoError(t, err)
			provider.QueueUser(&mockoidc.MockUser{Subject: "1", Email: "ada@fed.example", EmailVerified: true})
			back, err := url.Parse(browser.Get(target).Header.Get("Location"))
			require.NoError(t, err)
			return authority.Proof{Secret: back.Query().Get("code"), Nonce: trip.Nonce, Verifier: trip.Verifier}
		},
		untrusting: func() *authority.Authority { return open(bt.OIDC(t, testkit.Certificates(t), provider)) },
	}
}

// silent is an address that takes connections and packets, and never answers.
func silent(t *testing.T) string {
	address := testkit.FreeAddress(t)
	stream, err := net.Listen("tcp", address)
	require.NoError(t, err)
	packets, err := net.ListenPacket("udp", address)
	require.NoError(t, err)
	t.Cleanup(func() { _, _ = stream.Close(), packets.Close() })
	return address
}

func verdict(t *testing.T, a *authority.Authority, p authority.Proof) string {
	who, err := a.Verify(t.Context(), p)
	switch {
	case err != nil:
		require.Nil(t, who)
		return "outage"
	case who == nil:
		return "refused"
	}
	return "vouched"
}

func TestEveryDriverConforms(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*testing.T) subject{
		"ldaps": ldapSubject("ldaps://"), "starttls": ldapSubject("ldap://"), "radius": radiusSubject, "oidc": oidcSubject,
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			working := s.at("")
			require.NoError(t, working.Probe(t.Context()))
			assert.Equal(t, "vouched", verdict(t, working, s.right()))
			for _, wrong := range []string{"wrong", "", "ada-secret\x00more", strings.Repeat("long", 100)} {
				proof := s.right()
				proof.Secret = wrong
				assert.Equal(t, "refused", verdict(t, working, proof), "%q", wrong)
			}
			for what, broken := range map[string]*authority.Authority{
				"down": s.at(testkit.FreeAddress(t)), "hanging": s.at(silent(t)), "untrusted": s.untrusting(),
			} {
				broken.Timeout = tomlfile.Duration(300 * time.Millisecond)
				assert.Equal(t, "outage", verdict(t, broken, s.right()), what)
				assert.Error(t, broken.Probe(t.Context()), what)
			}
		})
	}
}

func TestLDAPEscapesNamesHeedsTheGroupAndTriesTheNextServer(t *testing.T) {
	t.Parallel()
	certs := testkit.Certificates(t)
	slapd := testkit.StartSlapd(t, certs, "unlimited", "ada")
	a := openLDAP(t, bt.LDAP(t, certs, "ldaps://"+testkit.FreeAddress(t), slapd.URL))
	who, err := a.Verify(t.Context(), password("ada")())
	require.NoError(t, err)
	assert.Equal(t, []string{"ada@uni.example", "Dr ada"}, []string{who.Email, who.Name})
	for _, name := range []string{"a*", "*", "ada)(uid=*", "nobody"} {
		assert.Equal(t, "refused", verdict(t, a, password(name)()), name)
	}
	slapd.Set("ada", "employeeType", "alumna")
	assert.Equal(t, "refused", verdict(t, a, password("ada")()))

	slapd.Add("bob")
	ambiguous := bt.LDAP(t, certs, slapd.URL)
	ambiguous.LDAP.UserFilter, ambiguous.LDAP.GroupFilter = "(|(uid={local})(uid=bob))", ""
	assert.Equal(t, "outage", verdict(t, openLDAP(t, ambiguous), password("ada")()))
}

func TestRADIUSTakesNoReplyWithoutARightMessageAuthenticator(t *testing.T) {
	t.Parallel()
	for _, signature := range [][]byte{nil, make([]byte, 16)} {
		socket, err := net.ListenPacket("udp", "127.0.0.1:0")
		require.NoError(t, err)
		server := goradius.PacketServer{
			SecretSource: goradius.StaticSecretSource([]byte(testkit.RADIUSSecret)),
			Handler: goradius.HandlerFunc(func(w goradius.ResponseWriter, r *goradius.Request) {
				reply := r.Response(goradius.CodeAccessAccept)
				if signature != nil {
					reply.Add(rfc2869.MessageAuthenticator_Type, signature)
				}
				_ = w.Write(reply)
			}),
		}
		go func() { _ = server.Serve(socket) }()
		_, err = openRADIUS(t, bt.RADIUS(t, socket.LocalAddr().String())).Verify(t.Context(), password("ada")())
		assert.ErrorContains(t, err, "Message-Authenticator")
		require.NoError(t, server.Shutdown(t.Context()))
	}
}

func TestOIDCChecksNonceAndVerifier(t *testing.T) {
	t.Parallel()
	s := oidcSubject(t)
	otherNonce, otherVerifier := s.right(), s.right()
	otherNonce.Nonce, otherVerifier.Verifier = "another", rand.Text()+rand.Text()
	assert.Equal(t, "refused", verdict(t, s.at(""), otherNonce))
	assert.Equal(t, "refused", verdict(t, s.at(""), otherVerifier))
}
