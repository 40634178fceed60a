package oidc

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

var errOtherSubject = errors.New("UserInfo describes another subject than the ID token")

func userInfo(ctx context.Context, provider *gooidc.Provider, grant *oauth2.Token, subject string) (c claims, err error) {
	if provider.UserInfoEndpoint() == "" {
		return nil, nil
	}
	// The reply's body is kept, to be parsed here if the library refuses it, as it does when email is a list.
	var body bytes.Buffer
	client := *ctx.Value(oauth2.HTTPClient).(*http.Client)
	client.Transport = keeping{client.Transport, provider.UserInfoEndpoint(), &body}
	info, err := provider.UserInfo(gooidc.ClientContext(ctx, &client), oauth2.StaticTokenSource(grant))
	if err == nil {
		err = info.Claims(&c)
	} else if json.Unmarshal(body.Bytes(), &c) == nil && c["sub"] != nil {
		err = nil
	}
	if err != nil {
		return nil, fmt.Errorf("UserInfo: %w", err)
	}
	if c["sub"] != subject {
		return nil, errOtherSubject
	}
	return c, nil
}

// keeping copies the body of a good reply from one URL.
type keeping struct {
	http.RoundTripper
	url  string
	body *bytes.Buffer
}

func (k keeping) RoundTrip(r *http.Request) (*http.Response, error) {
	reply, err := k.RoundTripper.RoundTrip(r)
	if err == nil && reply.StatusCode == http.StatusOK && r.URL.String() == k.url {
		reply.Body = struct {
			io.Reader
			io.Closer
		}{io.TeeReader(reply.Body, k.body), reply.Body}
	}
	return reply, err
}
