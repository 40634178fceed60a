package site

import (
	"errors"
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
)

func readForm(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		if err := parseForm(c, api.MaxBody); err != nil {
			return err
		}
		return next(c)
	}
}

func parseForm(c echo.Context, limit int64) error {
	r := c.Request()
	r.Body = http.MaxBytesReader(c.Response().Writer, r.Body, limit)
	err := r.ParseForm()
	if err == nil {
		err = r.ParseMultipartForm(limit)
	}
	if _, big := errors.AsType[*http.MaxBytesError](err); big {
		return err
	}
	if err != nil && !errors.Is(err, http.ErrNotMultipart) {
		return fault.New(fault.Invalid, "The form's content is malformed.")
	}
	return nil
}

// field reads from the body alone, so that no password travels in a URL.
func field(c echo.Context, name string) string { return c.Request().PostFormValue(name) }
