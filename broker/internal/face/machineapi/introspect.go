package machineapi

import (
	"bytes"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// The routes here let a web service take a token as Bearer (RFC 7662).
// rodsgate is no OpenID provider: it describes itself as one only so that
// clients such as the iRODS HTTP API find the endpoint.

const (
	introspectPath = "/api/v1/introspect"
	discoveryPath  = "/.well-known/openid-configuration"
	keysPath       = "/.well-known/jwks.json"
)

// issuer is this listener as the caller has addressed it.
func issuer(c echo.Context) string { return "https://" + c.Request().Host }

func (a *API) discovery(c echo.Context) error {
	return c.JSON(http.StatusOK, map[string]any{
		"issuer": issuer(c), "introspection_endpoint": issuer(c) + introspectPath, "jwks_uri": issuer(c) + keysPath,
		"introspection_endpoint_auth_methods_supported": []string{"client_secret_basic"},
		// Clients insist on these, and nothing answers there.
		"authorization_endpoint": issuer(c) + "/not-offered", "token_endpoint": issuer(c) + "/not-offered",
		"response_types_supported": []string{},
	})
}

func (a *API) keys(c echo.Context) error {
	return c.JSON(http.StatusOK, map[string][]string{"keys": {}})
}

// admitBasic takes a client's name and secret as they are, or form-encoded (RFC 6749, 2.3.1).
func (a *API) admitBasic(c echo.Context, next echo.HandlerFunc) error {
	name, presented, _ := c.Request().BasicAuth()
	name, _ = url.QueryUnescape(name) // a client's name holds no % or +, so a plain one stays as it is
	decoded, _ := url.QueryUnescape(presented)
	for _, candidate := range slices.Compact([]string{presented, decoded}) {
		found, err := a.callers.Do(c.Request().Context(), candidate)
		if err != nil {
			return err
		}
		if found != nil && found.Name == name && found.Reaches(httpserve.Peer(c)) {
			c.Set(callerKey, found)
			return next(c)
		}
	}
	a.Log.Warn("request refused", "route", c.Path(), "from", httpserve.Peer(c), "reason", "the client's name, secret or network is wrong")
	return httpserve.Unauthorized(c, "Basic", "This takes a client's name and secret as Basic credentials, from one of its networks.")
}

func (a *API) introspect(c echo.Context) error {
	body, err := httpserve.Body(c, api.MaxBody)
	if err != nil {
		return err
	}
	form, _ := url.ParseQuery(string(body)) // a malformed token counts as inactive
	if !bytes.Contains(body, []byte("token=")) {
		return fault.New(fault.Invalid, "The form lacks the field token.")
	}
	zones, err := caller(c).Narrow(c.Request().Header.Get(api.ZoneHeader))
	if err != nil {
		return err
	}
	result, t, err := a.Logins.Introspect(c.Request().Context(),
		login.Attempt{Door: audit.Introspection, Client: caller(c).Name, Zones: zones}, form.Get("token"))
	switch {
	case err != nil:
		return err
	case !result.Accepted() && c.QueryParam("inactive") == "401": // for nginx, which reads no body
		return c.JSON(http.StatusUnauthorized, api.Introspection{})
	case !result.Accepted():
		return c.JSON(http.StatusOK, api.Introspection{})
	}
	c.Response().Header().Set(api.UserHeader, result.Account.Name)
	return c.JSON(http.StatusOK, api.Introspection{
		Active: true, Username: result.Account.Name, Subject: strconv.FormatInt(result.Account.ID, 10), Zones: result.Zones,
		Issuer: issuer(c), Audience: caller(c).Name, TokenType: "Bearer",
		IssuedAt: t.CreatedAt.Unix(), NotBefore: t.CreatedAt.Add(-time.Minute).Unix(), Expires: t.ExpiresAt.Unix(),
	})
}
