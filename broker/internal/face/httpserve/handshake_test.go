package httpserve

import (
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/internal/testkit"
)

// deaf sends its hello, and nothing more.
type deaf struct{ net.Conn }

func (deaf) Read([]byte) (int, error) { return 0, io.EOF }

func TestNoClientKeepsAHandshakesTurnAndOneThatResumesNeedsNone(t *testing.T) {
	certs, l := testkit.Certificates(t), handshakes{testkit.Listen(t), make(chan struct{}, 1)}
	server := &http.Server{Handler: http.NotFoundHandler(), TLSConfig: testkit.ServerTLS(t, certs)}
	server.TLSConfig.GetConfigForClient = l.await
	go func() { _ = server.ServeTLS(l, "", "") }()
	trust := testkit.ClientTLS(t, certs.CA)
	trust.ServerName, trust.ClientSessionCache = "localhost", tls.NewLRUClientSessionCache(1)

	for _, version := range []uint16{tls.VersionTLS13, tls.VersionTLS12, tls.VersionTLS10} {
		conn, err := net.Dial("tcp", l.Addr().String())
		require.NoError(t, err)
		defer func() { _ = conn.Close() }()
		stalling := &tls.Config{ServerName: "localhost", MinVersion: version, MaxVersion: version}
		require.Error(t, tls.Client(deaf{conn}, stalling).Handshake())
		_, err = conn.Read(make([]byte, 1))
		require.NoError(t, err, "the server answers, so the client before has given its turn up")
	}

	client := &http.Client{Transport: &http.Transport{TLSClientConfig: trust, DisableKeepAlives: true}}
	resumed := func() bool {
		reply, err := client.Get("https://" + l.Addr().String())
		require.NoError(t, err)
		require.NoError(t, reply.Body.Close())
		return reply.TLS.DidResume
	}
	assert.False(t, resumed())
	l.turns <- struct{}{}
	assert.True(t, resumed())
}
