package httpserve

import (
	"net/http/httptest"
	"net/netip"
	"testing"

	"github.com/labstack/echo/v4"
	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
)

func TestTheClientIsReadAsProxiesWriteIt(t *testing.T) {
	proxies := config.Networks{{Prefix: netip.MustParsePrefix("10.0.0.0/8")}}
	client := func(peer string, lines ...string) string {
		r := httptest.NewRequest("GET", "/", nil)
		r.RemoteAddr, r.Header["X-Forwarded-For"] = peer, lines
		return Client(echo.New().NewContext(r, nil), proxies).String()
	}
	for header, want := range map[string]string{
		"192.0.2.7": "192.0.2.7", "192.0.2.7:51234": "192.0.2.7", `"192.0.2.7:51234"`: "192.0.2.7",
		"2001:db8::7": "2001:db8::7", "[2001:db8::7]": "2001:db8::7", "[2001:db8::7]:443": "2001:db8::7",
		"2001:db8::7:51234": "2001:db8::7", "2001:db8:1:2:3:4:5:7:443": "2001:db8:1:2:3:4:5:7", "fe80::7%eth0": "fe80::7",
		"::ffff:192.0.2.7": "192.0.2.7", "[::ffff:192.0.2.7]:51234": "192.0.2.7", "::ffff:192.0.2.7:443": "192.0.2.7",
		" 192.0.2.7 ,\t10.0.0.2:80,, ": "192.0.2.7", "192.0.2.7,::ffff:10.0.0.2": "192.0.2.7", "unknown, 192.0.2.7": "192.0.2.7",
		// What the client itself put in front never counts.
		"198.51.100.1, 192.0.2.7:51234": "192.0.2.7", "198.51.100.1, unknown": "10.0.0.1", "198.51.100.1, unknown, 10.0.0.2": "10.0.0.2",
		"": "10.0.0.1", "192.0.2.7:http": "10.0.0.1", "192.0.2.7:70000": "10.0.0.1", "[2001:db8::7": "10.0.0.1", "unix:": "10.0.0.1",
	} {
		assert.Equal(t, want, client("10.0.0.1:4000", header), header)
	}
	assert.Equal(t, "192.0.2.7", client("[::ffff:10.0.0.1]:4000", "198.51.100.1", "192.0.2.7:51234", "10.0.0.2"))
	assert.Equal(t, "203.0.113.9", client("203.0.113.9:4000", "192.0.2.7:51234"), "only a trusted proxy is believed")
}
