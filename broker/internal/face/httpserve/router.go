package httpserve

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
)

// Base is what every listener is given.
type Base struct {
	Log     *slog.Logger
	Ready   func(context.Context) error
	Observe func(route string, status int, took time.Duration)
}

// Failure writes an error reply in a face's own form.
type Failure func(c echo.Context, status int, message string) error

// Router returns a router with the health routes, and with errors turned into replies.
func (b Base) Router(fail Failure) *echo.Echo {
	e := echo.New()
	e.HTTPErrorHandler = func(err error, c echo.Context) {
		status, message := Explain(err)
		// Only the route is logged, for the path may hold a link.
		if status >= 500 && !errors.Is(err, password.ErrBusy) && !errors.Is(err, context.Canceled) {
			b.Log.Error("request failed", "route", c.Path(), "error", err)
		}
		if c.Response().Committed {
			panic(http.ErrAbortHandler) // half an export must not look whole
		}
		if status == http.StatusServiceUnavailable {
			c.Response().Header().Set("Retry-After", "2")
		}
		_ = fail(c, status, message) // the client has gone
	}
	e.Use(func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			start := time.Now()
			c.Response().Header().Set("Cache-Control", "no-store")
			c.Response().Header().Set("X-Content-Type-Options", "nosniff")
			if err := next(c); err != nil {
				c.Error(err)
			}
			b.Observe(c.Path(), c.Response().Status, time.Since(start))
			return nil
		}
	})
	e.GET("/healthz", func(c echo.Context) error { return c.String(http.StatusOK, "ok\n") })
	e.GET("/readyz", func(c echo.Context) error {
		ctx, cancel := context.WithTimeout(c.Request().Context(), 2*time.Second)
		defer cancel()
		if err := b.Ready(ctx); err != nil {
			return err
		}
		return c.String(http.StatusOK, "ready\n")
	})
	return e
}

// IsHealthRoute tells whether a request is one that any load balancer may make.
func IsHealthRoute(c echo.Context) bool { return c.Path() == "/healthz" || c.Path() == "/readyz" }

var faultStatus = map[fault.Kind]int{
	fault.Invalid: http.StatusBadRequest, fault.NotFound: http.StatusNotFound,
	fault.Forbidden: http.StatusForbidden, fault.Conflict: http.StatusConflict,
}

// Explain returns the status and the words for an error. Whatever is not the
// caller's mistake is an outage, of which the caller learns no more.
func Explain(err error) (status int, message string) {
	if f, ok := errors.AsType[*fault.Error](err); ok {
		return faultStatus[f.Kind], f.Message
	}
	if big, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return http.StatusRequestEntityTooLarge, fmt.Sprintf("The request body is too large; the limit is %d KiB.", big.Limit>>10)
	}
	if h, ok := errors.AsType[*echo.HTTPError](err); ok {
		return h.Code, fmt.Sprint(h.Message)
	}
	if errors.Is(err, password.ErrBusy) {
		return http.StatusServiceUnavailable, "The service is busy. Try again in a moment."
	}
	return http.StatusServiceUnavailable, "The service is unavailable. Try again later."
}

// Problem is the Failure of the routes under /api/v1 (RFC 9457).
func Problem(c echo.Context, status int, message string) error {
	c.Response().Header().Set(echo.HeaderContentType, "application/problem+json")
	return c.JSON(status, api.Problem{Type: "about:blank", Title: http.StatusText(status), Status: status, Detail: message})
}

// NextPage is the request's own URL, with another cursor.
func NextPage(c echo.Context, after string) string {
	query := c.Request().URL.Query()
	query.Set("after", after)
	return (&url.URL{Path: c.Request().URL.Path, RawQuery: query.Encode()}).String()
}

// Page writes a list, with a Link header if a cursor says that more follows.
func Page[T any](c echo.Context, items []T, after string) error {
	if after != "" {
		c.Response().Header().Set("Link", "<"+NextPage(c, after)+`>; rel="next"`)
	}
	return c.JSON(http.StatusOK, append([]T{}, items...))
}
