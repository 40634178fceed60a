package api

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

const maxReply = 4 << 20

// Options configure a Client.
type Options struct {
	URLs    []string // of the brokers, tried in turn
	Secret  string
	Roots   *x509.CertPool // nil for the system's
	Timeout time.Duration  // for one request to one broker; 30 s if zero
}

// Client calls the machine API. It always verifies TLS, uses no proxy and
// follows no redirect, so the secret goes to the configured brokers alone.
type Client struct {
	urls   []string
	secret string
	http   *http.Client
	// working is the index in urls of the broker that last succeeded. It is tried first.
	working atomic.Int64
}

// NewClient returns a client that is safe for concurrent use.
func NewClient(o Options) (*Client, error) {
	if len(o.URLs) == 0 {
		return nil, errors.New("no broker URL")
	}
	for _, raw := range o.URLs {
		if u, err := url.Parse(raw); err != nil || u.Scheme != "https" || u.Host == "" {
			return nil, fmt.Errorf("%q is not an https:// URL", raw)
		}
	}
	secure := &tls.Config{RootCAs: o.Roots, MinVersion: tls.VersionTLS12, ClientSessionCache: tls.NewLRUClientSessionCache(len(o.URLs))}
	return &Client{urls: o.URLs, secret: o.Secret, http: &http.Client{
		Timeout:       cmp.Or(o.Timeout, 30*time.Second),
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			DialContext:         (&net.Dialer{Timeout: 3 * time.Second}).DialContext,
			TLSClientConfig:     secure,
			TLSHandshakeTimeout: 10 * time.Second,
			IdleConnTimeout:     10 * time.Minute, // outlasts the usual pause between logins, and is less than the broker's
			MaxIdleConnsPerHost: 32,
		},
	}}, nil
}

// Login sends one step of a login.
func (c *Client) Login(ctx context.Context, step LoginRequest) (reply LoginReply, err error) {
	err = c.call(ctx, http.MethodPost, "/api/v1/login", step, &reply)
	return reply, err
}

// Info asks what the secret gives access to.
func (c *Client) Info(ctx context.Context) (info Info, err error) {
	err = c.call(ctx, http.MethodGet, "/api/v1/client", nil, &info)
	return info, err
}

// AddUser invites someone.
func (c *Client) AddUser(ctx context.Context, add AddUser) error {
	return c.call(ctx, http.MethodPost, "/api/user/add", add, nil)
}

// DeleteUser takes someone out of a zone.
func (c *Client) DeleteUser(ctx context.Context, del DeleteUser) error {
	return c.call(ctx, http.MethodPost, "/api/user/delete", del, nil)
}

// Revocations returns a page of the zone's revocations after a cursor; an empty one at the end.
func (c *Client) Revocations(ctx context.Context, zone string, after int64) (page []Revocation, err error) {
	query := url.Values{"after": {strconv.FormatInt(after, 10)}}
	err = c.call(ctx, http.MethodGet, zonePath(zone, "revocations", query), nil, &page)
	return page, err
}

// Members returns all members of a zone, or only those admitted uninvited.
func (c *Client) Members(ctx context.Context, zone string, onlyAdmitted bool) ([]Member, error) {
	var all []Member
	for query := (url.Values{"admitted": {strconv.FormatBool(onlyAdmitted)}}); ; {
		var page []Member
		if err := c.call(ctx, http.MethodGet, zonePath(zone, "members", query), nil, &page); err != nil {
			return nil, err
		}
		if len(page) == 0 {
			return all, nil
		}
		all = append(all, page...)
		query.Set("after", page[len(page)-1].Name)
	}
}

// call sends a request, and tries the next broker after an outage. A 4xx is final,
// and is returned as a *Problem.
func (c *Client) call(ctx context.Context, method, path string, in, out any) error {
	var body []byte
	if in != nil {
		var err error
		body, err = json.Marshal(in)
		if err != nil {
			return err
		}
	}
	var outages []error
	first := int(c.working.Load())
	for i := range c.urls {
		n := (first + i) % len(c.urls)
		err := c.try(ctx, method, strings.TrimSuffix(c.urls[n], "/")+path, body, out)
		if err == nil {
			c.working.Store(int64(n))
			return nil
		}
		if p, ok := errors.AsType[*Problem](err); ok && p.Status/100 == 4 {
			c.working.Store(0) // so that a misconfigured broker does not get every later request
			return err
		}
		outages = append(outages, fmt.Errorf("broker %s: %w", c.urls[n], err))
	}
	return errors.Join(outages...)
}

// send retries once on a new connection if a reused one turns out to be dead, as after
// a broker's reboot.
func (c *Client) send(ctx context.Context, method, target string, body []byte) (*http.Response, error) {
	var kept atomic.Bool
	trace := &httptrace.ClientTrace{GotConn: func(info httptrace.GotConnInfo) { kept.Store(info.Reused) }}
	ctx = httptrace.WithClientTrace(ctx, trace)
	for first := true; ; first = false {
		req, err := http.NewRequestWithContext(ctx, method, target, bytes.NewReader(body))
		if err != nil {
			return nil, err
		}
		req.Header.Set(SecretHeader, c.secret)
		req.Header.Set("Content-Type", "application/json")
		resp, err := c.http.Do(req)
		if err == nil || ctx.Err() != nil {
			return resp, err
		}
		c.http.CloseIdleConnections()
		if !first || !kept.Load() || os.IsTimeout(err) {
			return nil, err
		}
	}
}

func (c *Client) try(ctx context.Context, method, target string, body []byte, out any) error {
	resp, err := c.send(ctx, method, target, body)
	if err != nil {
		return err
	}
	defer func() { _ = resp.Body.Close() }()
	text, err := io.ReadAll(io.LimitReader(resp.Body, maxReply))
	if err != nil {
		return err
	}
	if resp.StatusCode/100 != 2 {
		var said struct{ Detail, Message string }
		_ = json.Unmarshal(text, &said) // a proxy's error page has neither
		return &Problem{Title: resp.Status, Status: resp.StatusCode, Detail: cmp.Or(said.Detail, said.Message)}
	}
	if out == nil {
		return nil
	}
	return json.Unmarshal(text, out)
}
