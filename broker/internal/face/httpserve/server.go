// Package httpserve holds what the HTTP faces share: listeners, limits, and
// the mapping of errors to replies.
package httpserve

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"syscall"
	"time"
)

const drainTime = 15 * time.Second

// Serve answers on a listener until ctx ends, and then lets running requests
// finish. Without a certificate it speaks plain HTTP. It closes a connection that
// has had no request for the time idle.
func Serve(ctx context.Context, l net.Listener, handler http.Handler, cert *Certificate, idle time.Duration, log *slog.Logger) error {
	server := &http.Server{
		Handler: handler,
		BaseContext: func(net.Listener) context.Context {
			return context.WithValue(context.Background(), stoppingKey{}, ctx.Done())
		},
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       20 * time.Second,
		WriteTimeout:      5 * time.Minute,
		IdleTimeout:       idle,
		MaxHeaderBytes:    32 << 10,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}
	stopped := make(chan error, 1)
	go func() {
		if cert == nil {
			stopped <- server.Serve(l)
			return
		}
		limited := limitHandshakes(l)
		server.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: cert.get, GetConfigForClient: limited.await}
		stopped <- server.ServeTLS(limited, "", "")
	}()
	select {
	case err := <-stopped:
		return err
	case <-ctx.Done():
	}
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTime)
	defer cancel()
	if err := server.Shutdown(drain); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return server.Close()
}

type stoppingKey struct{}

// Stopping is closed when the server of a request begins to stop. A request
// that only waits should then answer.
func Stopping(ctx context.Context) <-chan struct{} {
	stopping, _ := ctx.Value(stoppingKey{}).(<-chan struct{})
	return stopping
}

// Certificate is a key pair that is read again when its files change.
type Certificate struct {
	certFile, keyFile string
	log               *slog.Logger

	mu      sync.Mutex
	version string
	pair    *tls.Certificate
}

// LoadCertificate reads a key pair.
func LoadCertificate(certFile, keyFile string, log *slog.Logger) (*Certificate, error) {
	c := &Certificate{certFile: certFile, keyFile: keyFile, log: log}
	return c, c.refresh()
}

func (c *Certificate) refresh() error {
	version := "files"
	for _, path := range []string{c.certFile, c.keyFile} {
		var st syscall.Stat_t
		_ = syscall.Stat(path, &st) // a missing file is a version too; loading names it
		version += fmt.Sprint(st.Ino, st.Size, st.Ctim)
	}
	if version == c.version {
		return nil
	}
	c.version = version
	pair, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	if err != nil {
		return fmt.Errorf("certificate %s: %w", c.certFile, err)
	}
	c.pair = &pair
	return nil
}

// get keeps the last good pair while a renewal has replaced only one file.
func (c *Certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.refresh(); err != nil {
		c.log.Warn("keeping the previous certificate", "error", err)
	}
	return c.pair, nil
}

// Expiry is when the certificate that is served now expires.
func (c *Certificate) Expiry() time.Time {
	pair, _ := c.get(nil)
	return pair.Leaf.NotAfter
}
