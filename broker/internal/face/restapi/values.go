package restapi

import (
	"encoding/json"
	"errors"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
)

// readValues reads the details of an action from a JSON object.
func readValues(c echo.Context) (admin.Values, error) {
	if err := httpserve.Query(c); err != nil {
		return nil, err
	}
	var body map[string]json.RawMessage
	if err := httpserve.JSON(c, &body, true); err != nil {
		return nil, err
	}
	values := admin.Values{}
	for key, raw := range body {
		name := strings.ToLower(key)
		value, err := readField(admin.KindOfField(name), raw)
		if errors.Is(err, errNoField) {
			return nil, fault.New(fault.Invalid, "The body has the unknown field %.80q.", key)
		}
		if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
			return nil, fault.New(fault.Invalid, "Malformed JSON: %s cannot be a JSON %s.", name, wrong.Value)
		}
		if err != nil {
			return nil, err
		}
		values[name] = value
	}
	return values, nil
}

var errNoField = errors.New("no action has this field")

func readField(kind admin.FieldKind, raw json.RawMessage) ([]string, error) {
	switch kind {
	case admin.TextField:
		var text string
		err := json.Unmarshal(raw, &text)
		return []string{text}, err
	case admin.ListField:
		var list []string
		err := json.Unmarshal(raw, &list)
		return list, err
	case admin.FlagField:
		var on *bool
		if err := json.Unmarshal(raw, &on); err != nil || on == nil {
			return nil, err
		}
		return []string{strconv.FormatBool(*on)}, nil
	case admin.NumberField:
		var number int64
		if err := json.Unmarshal(raw, &number); err != nil || number == 0 {
			return nil, err
		}
		return []string{strconv.FormatInt(number, 10)}, nil
	}
	return nil, errNoField
}
