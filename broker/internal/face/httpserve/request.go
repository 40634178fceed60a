package httpserve

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
)

// MaxUpload is the size in bytes of the largest list of people.
const MaxUpload = 2 << 20

// Body reads a request's body, up to a limit.
func Body(c echo.Context, limit int64) ([]byte, error) {
	body, err := io.ReadAll(http.MaxBytesReader(c.Response().Writer, c.Request().Body, limit))
	if _, big := errors.AsType[*http.MaxBytesError](err); err != nil && !big {
		return nil, fault.New(fault.Invalid, "The request body broke off.")
	}
	return body, err
}

// JSON reads a JSON body, whatever its Content-Type. An empty one is {}.
// If strict, it refuses keys that into does not have.
func JSON(c echo.Context, into any, strict bool) error {
	body, err := Body(c, api.MaxBody)
	if err != nil || len(bytes.TrimSpace(body)) == 0 {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(body, []byte("\ufeff"))))
	if strict {
		decoder.DisallowUnknownFields()
	}
	err = decoder.Decode(into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fault.New(fault.Invalid, "Malformed JSON: %s cannot be a JSON %s.", cmp.Or(wrong.Field, "the body"), wrong.Value)
	}
	if err != nil {
		if field, ok := strings.CutPrefix(err.Error(), "json: unknown field "); ok {
			return fault.New(fault.Invalid, "The body has the unknown field %.80s.", field)
		}
		return fault.New(fault.Invalid, "Malformed JSON: %.200s.", err)
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return fault.New(fault.Invalid, "Malformed JSON: something follows the object.")
	}
	return nil
}

// Query fills the fields that carry a query tag. It refuses any other
// parameter: a mistyped dry_run must not become a real run.
func Query(c echo.Context, into ...any) error { return ParseQuery(c.Request().URL.RawQuery, into...) }

// ParseQuery is Query for a query that is not the request's own.
func ParseQuery(raw string, into ...any) error {
	fields := map[string]reflect.Value{}
	for _, target := range into {
		for field, value := range reflect.ValueOf(target).Elem().Fields() {
			fields[field.Tag.Get("query")] = value
		}
	}
	query, err := url.ParseQuery(raw)
	if err != nil {
		return fault.New(fault.Invalid, "The query is malformed: %.100s.", err)
	}
	for name, values := range query {
		field, known := fields[name]
		if !known {
			return fault.New(fault.Invalid, "There is no query parameter %.40q here.", name)
		}
		if len(slices.Compact(values)) > 1 {
			return fault.New(fault.Invalid, "The query gives %s more than one value.", name)
		}
		if err := setField(field, name, values[0]); err != nil {
			return err
		}
	}
	return nil
}

func setField(field reflect.Value, name, text string) error {
	switch field.Kind() {
	case reflect.String:
		field.SetString(text)
	case reflect.Bool:
		on, err := strconv.ParseBool(text)
		if err != nil {
			return fault.New(fault.Invalid, "%s must be true or false.", name)
		}
		field.SetBool(on)
	default:
		number, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return fault.New(fault.Invalid, "%s must be a whole number.", name)
		}
		field.SetInt(number)
	}
	return nil
}

// Param returns a part of the path, unescaped.
func Param(c echo.Context, name string) string {
	value := c.Param(name)
	if plain, err := url.PathUnescape(value); err == nil && c.Request().URL.RawPath != "" {
		return plain
	}
	return value
}

// ParseBasic reads an Authorization header. It drops the line ends and NULs
// that PAM scripts leave after a password.
func ParseBasic(header string) (name, password string, err error) {
	scheme, encoded, _ := strings.Cut(header, " ")
	if !strings.EqualFold(scheme, "Basic") {
		return "", "", errors.New("there are no Basic credentials in the Authorization header")
	}
	raw, err := base64.StdEncoding.DecodeString(strings.TrimSpace(encoded))
	if err != nil {
		return "", "", errors.New("the Basic credentials are not valid base64")
	}
	name, password, found := strings.Cut(api.Text(raw), ":")
	if !found {
		return "", "", errors.New("the Basic credentials lack the colon between name and password")
	}
	return name, strings.TrimRight(password, "\r\n\x00"), nil
}

// Unauthorized is a 401 that asks for credentials of a scheme.
func Unauthorized(c echo.Context, scheme, message string) error {
	c.Response().Header().Set("WWW-Authenticate", scheme+` realm="rodsgate"`)
	return echo.NewHTTPError(http.StatusUnauthorized, message)
}

// Peer is the other end of the connection.
func Peer(c echo.Context) netip.Addr {
	peer, _ := netip.ParseAddrPort(c.Request().RemoteAddr) // the zero address is in no network
	return peer.Addr().Unmap().WithZone("")
}

// Client is the nearest address that is no trusted proxy. Only what trusted
// proxies added to X-Forwarded-For counts. A proxy that names no address, as with
// "unknown", is itself the client: what stands before that may be made up.
func Client(c echo.Context, proxies config.Networks) netip.Addr {
	client := Peer(c)
	hops := strings.Split(strings.Join(c.Request().Header.Values("X-Forwarded-For"), ","), ",")
	for _, hop := range slices.Backward(hops) {
		hop = strings.Trim(hop, " \t\"")
		if hop == "" {
			continue
		}
		addr, known := parseHop(hop)
		if !known || !proxies.Contains(client) {
			break
		}
		client = addr.Unmap().WithZone("")
	}
	return client
}

// parseHop reads an address as proxies write it: bare or in brackets, with or without a port.
func parseHop(hop string) (addr netip.Addr, known bool) {
	hosts := []string{hop}
	if colon := strings.LastIndexByte(hop, ':'); colon >= 0 {
		if _, err := strconv.ParseUint(hop[colon+1:], 10, 16); err == nil {
			hosts = append(hosts, hop[:colon])
		}
	}
	for _, host := range hosts {
		if strings.HasPrefix(host, "[") && strings.HasSuffix(host, "]") {
			host = host[1 : len(host)-1]
		}
		if addr, err := netip.ParseAddr(host); err == nil {
			return addr, true
		}
	}
	return netip.Addr{}, false
}
