package testkit

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"html"
	"io"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/stretchr/testify/require"
)

// Client is a web client with cookies, which follows redirects.
type Client struct {
	T      testing.TB
	Base   string
	HTTP   *http.Client
	Header http.Header
}

// NewClient returns a client for one server.
func NewClient(t testing.TB, base, caFile string) *Client {
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	transport := &http.Transport{TLSClientConfig: ClientTLS(t, caFile), MaxIdleConnsPerHost: 64}
	t.Cleanup(transport.CloseIdleConnections)
	return &Client{t, base, &http.Client{Jar: jar, Transport: transport, Timeout: time.Minute}, http.Header{}}
}

// With returns the same client with one more header.
func (c *Client) With(header, value string) *Client {
	other := *c
	other.Header = maps.Clone(c.Header)
	other.Header.Set(header, value)
	return &other
}

// WithBasic returns the same client with Basic credentials.
func (c *Client) WithBasic(name, password string) *Client {
	return c.With("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(name+":"+password)))
}

// Reply is a whole response. Status is 0 if there was none, and Body then says why.
type Reply struct {
	t      testing.TB
	Status int
	Header http.Header
	Body   string
	URL    *url.URL // after redirects
}

// Do sends a request to a path or a whole URL.
func (c *Client) Do(method, target string, body []byte) Reply {
	if strings.HasPrefix(target, "/") {
		target = c.Base + target
	}
	req, err := http.NewRequest(method, target, bytes.NewReader(body))
	require.NoError(c.T, err)
	req.Header, req.Host = c.Header.Clone(), c.Header.Get("Host")
	resp, err := c.HTTP.Do(req)
	if err != nil {
		return Reply{t: c.T, Body: err.Error()}
	}
	defer func() { _ = resp.Body.Close() }()
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		return Reply{t: c.T, Body: err.Error()}
	}
	return Reply{c.T, resp.StatusCode, resp.Header, string(text), resp.Request.URL}
}

// Get fetches a page.
func (c *Client) Get(target string) Reply { return c.Do(http.MethodGet, target, nil) }

// Post sends a form, given as names and values in turn.
func (c *Client) Post(target string, fields ...string) Reply {
	form := url.Values{}
	for i := 0; i < len(fields); i += 2 {
		form.Add(fields[i], fields[i+1])
	}
	return c.With("Content-Type", "application/x-www-form-urlencoded").Do(http.MethodPost, target, []byte(form.Encode()))
}

// PostJSON sends a value without any Content-Type, as Yoda's rules do.
func (c *Client) PostJSON(target string, value any) Reply {
	body, err := json.Marshal(value)
	require.NoError(c.T, err)
	return c.Do(http.MethodPost, target, body)
}

// SignIn goes through the site's sign-in, with a code if one is given.
func (c *Client) SignIn(name, password string, code ...string) Reply {
	reply := c.Post("/login", "username", name, "password", password)
	if len(code) > 0 && strings.Contains(reply.Body, `name="state"`) {
		return c.Post("/login", "username", name, "state", reply.Find(`name="state" value="([^"]+)"`), "code", code[0])
	}
	return reply
}

// Want fails the test unless the reply has the status and holds all the texts.
func (r Reply) Want(status int, texts ...string) Reply {
	r.t.Helper()
	require.Equal(r.t, status, r.Status, r.Body)
	for _, text := range texts {
		require.Contains(r.t, html.UnescapeString(r.Body), text)
	}
	return r
}

// Find returns the first group of a pattern's first match.
func (r Reply) Find(pattern string) string {
	r.t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(r.Body)
	require.NotNil(r.t, match, "no %s in %s", pattern, r.Body)
	return html.UnescapeString(match[1])
}

// Decode reads a reply's JSON.
func Decode[T any](r Reply) (value T) {
	r.t.Helper()
	require.NoError(r.t, json.Unmarshal([]byte(r.Body), &value), r.Body)
	return value
}

// Code is the one-time code of a key at a time.
func Code(t testing.TB, key string, at time.Time) string {
	code, err := totp.GenerateCode(key, at)
	require.NoError(t, err)
	return code
}

// Enrol turns on the second factor of whoever is signed in, and returns its
// key and the recovery codes.
func (c *Client) Enrol(at time.Time) (key string, recovery []string) {
	c.T.Helper()
	key = c.Get("/account/totp").Want(200).Find(`id="totp-key">(\w+)<`)
	page := c.Post("/account/totp", "code", Code(c.T, key, at)).Want(200, "recovery codes")
	return key, recoveryCode.FindAllString(page.Body, -1)
}

// NewToken makes a token for whoever is signed in, with further form fields if given.
func (c *Client) NewToken(fields ...string) string {
	c.T.Helper()
	return c.Post("/account/tokens", append(fields, "name", "laptop")...).Want(200).Find(`id="new-token">(\w+)<`)
}
