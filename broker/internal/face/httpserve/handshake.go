package httpserve

import (
	"crypto/tls"
	"net"
	"runtime"
	"slices"
	"sync/atomic"
)

// preSharedKey is the TLS extension with which a client resumes a session.
const preSharedKey = 41

// handshakes is a listener that keeps a burst of new connections from taking
// every core. Go runs goroutines in turn, so without it a request on an open
// connection would wait, at each of its steps, for all the handshakes before it.
type handshakes struct {
	net.Listener
	turns chan struct{}
}

func limitHandshakes(l net.Listener) handshakes {
	return handshakes{l, make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2))}
}

func (h handshakes) Accept() (net.Conn, error) {
	conn, err := h.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &newcomer{Conn: conn, turns: h.turns}, nil
}

// await takes a turn once a client's hello is in. The turn lasts until the
// reply is ready, and so never depends on the client. One that resumes a
// session, as the resident helper does, need not wait.
func (h handshakes) await(hello *tls.ClientHelloInfo) (*tls.Config, error) {
	if !slices.Contains(hello.Extensions, preSharedKey) {
		h.turns <- struct{}{}
		hello.Conn.(*newcomer).hasTurn.Store(true)
	}
	return nil, nil
}

type newcomer struct {
	net.Conn
	turns   chan struct{}
	hasTurn atomic.Bool
}

func (c *newcomer) yield() {
	if c.hasTurn.Swap(false) {
		<-c.turns
	}
}

func (c *newcomer) Write(p []byte) (int, error) {
	c.yield()
	return c.Conn.Write(p)
}

func (c *newcomer) Close() error {
	c.yield()
	return c.Conn.Close()
}
