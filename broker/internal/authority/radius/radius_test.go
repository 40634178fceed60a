package radius_test

import (
	"crypto/hmac"
	"crypto/md5"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	goradius "layeh.com/radius"
	"layeh.com/radius/rfc2869"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/authority/radius"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

var ada = authority.Proof{Name: "ada", Local: "ada", Secret: "ada-secret"}

func open(t *testing.T, limit time.Duration, servers ...string) *radius.Driver {
	c := bt.RADIUS(t, servers...)
	c.Timeout = tomlfile.Duration(limit)
	d, err := radius.New(c)
	require.NoError(t, err)
	return d
}

// reply is made with a secret for the packet, and one for its signature, or "" for none.
type reply struct {
	code              goradius.Code
	secret, signature string
}

// scripted answers one request with these packets, and closes its port.
func scripted(t *testing.T, replies ...reply) string { return padded(t, 0, replies...) }

// padded is scripted, with this many bytes after each packet.
func padded(t *testing.T, padding int, replies ...reply) string {
	socket, err := net.ListenPacket("udp", testkit.FreeAddress(t))
	require.NoError(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	go func() {
		defer func() { _ = socket.Close() }()
		buffer := make([]byte, goradius.MaxPacketLength)
		n, client, _ := socket.ReadFrom(buffer)
		for _, r := range replies {
			request, err := goradius.Parse(buffer[:n], []byte(r.secret))
			if err != nil {
				return
			}
			packet := request.Response(r.code)
			if r.signature != "" {
				packet.Add(rfc2869.MessageAuthenticator_Type, make([]byte, md5.Size))
				wire, _ := packet.MarshalBinary()
				mac := hmac.New(md5.New, []byte(r.signature))
				mac.Write(wire)
				packet.Set(rfc2869.MessageAuthenticator_Type, mac.Sum(nil))
			}
			wire, _ := packet.Encode()
			_, _ = socket.WriteTo(append(wire, make([]byte, padding)...), client)
		}
	}()
	return socket.LocalAddr().String()
}

func TestOnlyASignedAcceptVouchesAndWhatIsNoAnswerStaysCounted(t *testing.T) {
	const right, accept, reject = testkit.RADIUSSecret, goradius.CodeAccessAccept, goradius.CodeAccessReject
	for name, c := range map[string]struct {
		replies []reply
		want    string
	}{
		"signed Accept":                  {[]reply{{accept, right, right}}, "vouched"},
		"unsigned Accept":                {[]reply{{accept, right, ""}}, "unanswered"},
		"Accept with a wrong signature":  {[]reply{{accept, right, "other"}}, "unanswered"},
		"Accept with a wrong secret":     {[]reply{{accept, "other", right}}, "unanswered"},
		"unsigned Reject":                {[]reply{{reject, right, ""}}, "refused"},
		"Reject with a wrong signature":  {[]reply{{reject, right, "other"}}, "unanswered"},
		"stray Reject before the Accept": {[]reply{{reject, "other", ""}, {accept, right, right}}, "vouched"},
		"stray Accept before the Reject": {[]reply{{accept, "other", "other"}, {reject, right, ""}}, "refused"},
		"port closed after the request":  {nil, "unanswered"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			who, err := open(t, time.Minute, scripted(t, c.replies...)).Verify(t.Context(), ada)
			assert.Equal(t, c.want == "vouched", who != nil)
			if c.want == "unanswered" {
				assert.ErrorIs(t, err, authority.ErrUnanswered)
			} else {
				assert.NoError(t, err)
			}
		})
	}
}

func TestAServerThatSignsNothingLeavesTheRightPasswordToTheNext(t *testing.T) {
	old := scripted(t, reply{goradius.CodeAccessAccept, testkit.RADIUSSecret, ""})
	who, err := open(t, time.Minute, old, testkit.StartFreeRADIUS(t)).Verify(t.Context(), ada)
	require.NoError(t, err)
	assert.NotNil(t, who)
}

func TestASurveyNamesTheServersThatAProbeLetsPass(t *testing.T) {
	good, down, unsigned := testkit.StartFreeRADIUS(t), testkit.FreeAddress(t), testkit.FreeRADIUS{UnsignedRejects: true}.Start(t).Address
	assert.NoError(t, open(t, time.Minute, good).Survey(t.Context()))
	d := open(t, time.Minute, down, unsigned, good)
	require.NoError(t, d.Probe(t.Context()))
	err := d.Survey(t.Context())
	assert.ErrorContains(t, err, down+": ")
	assert.ErrorContains(t, err, unsigned+": its Reject has no Message-Authenticator")
}

func TestBytesAfterAReplysLengthAreIgnored(t *testing.T) {
	accept := reply{goradius.CodeAccessAccept, testkit.RADIUSSecret, testkit.RADIUSSecret}
	who, err := open(t, time.Minute, padded(t, 4, accept)).Verify(t.Context(), ada)
	require.NoError(t, err)
	assert.NotNil(t, who)
}
