package httpserve

import (
	"io"

	"github.com/labstack/echo/v4"
)

// Download streams a file. If write fails before its first byte, the reply is that error's, and no file.
func Download(c echo.Context, name, contentType string, write func(io.Writer) error) error {
	header := c.Response().Header()
	header.Set(echo.HeaderContentType, contentType)
	header.Set(echo.HeaderContentDisposition, "attachment; filename="+name)
	err := write(c.Response())
	if err != nil {
		header.Del(echo.HeaderContentType)
		header.Del(echo.HeaderContentDisposition)
	}
	return err
}
