package admin

import (
	"encoding"
	"maps"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
)

// Values are the details of an action as a command, a route or a form gives them,
// by field name. Each action reads them into a type of its own, whose fields have
// the tag "field".
type Values map[string][]string

// Get returns the first value of a field, or "".
func (v Values) Get(name string) string { return url.Values(v).Get(name) }

// FieldKind is what a field holds, in the words of JSON.
type FieldKind string

// The kinds.
const (
	NoField     FieldKind = ""
	TextField   FieldKind = "string"
	ListField   FieldKind = "array"
	NumberField FieldKind = "number"
	FlagField   FieldKind = "boolean"
)

// fieldKinds is filled as the actions are defined.
var fieldKinds = map[string]FieldKind{}

// KindOfField says what a field holds, in whichever action has it.
func KindOfField(name string) FieldKind { return fieldKinds[name] }

const (
	maxMessage = 500
	maxField   = 200
)

// fieldsOf lists the names of an input's fields.
func fieldsOf[T any]() (names []string) {
	for _, field := range taggedFields[T]() {
		name := field.Tag.Get("field")
		names = append(names, name)
		fieldKinds[name] = kindOf(field.Type)
	}
	return names
}

func taggedFields[T any]() []reflect.StructField {
	return slices.DeleteFunc(reflect.VisibleFields(reflect.TypeFor[T]()), func(f reflect.StructField) bool {
		return f.Tag.Get("field") == ""
	})
}

func kindOf(t reflect.Type) FieldKind {
	switch {
	case t == reflect.TypeFor[Switch]():
		return FlagField
	case t.Kind() == reflect.Slice:
		return ListField
	case t.Kind() == reflect.Int, t.Kind() == reflect.Int64:
		return NumberField
	}
	return TextField
}

// tidy returns the values without stray spaces. It refuses a field that is not among those
// wanted: whoever names a zone does not expect the whole account to be hit.
func (v Values) tidy(action string, wanted []string) (Values, error) {
	tidied := Values{}
	for _, name := range slices.Sorted(maps.Keys(v)) {
		values, err := tidyField(name, v[name])
		if err != nil {
			return nil, err
		}
		if len(values) == 0 {
			continue
		}
		if !slices.Contains(wanted, name) {
			return nil, fault.New(fault.Invalid, "%s takes no %s", action, name)
		}
		tidied[name] = values
	}
	return tidied, nil
}

func tidyField(name string, values []string) ([]string, error) {
	if KindOfField(name) == ListField || len(values) == 0 {
		return values, nil
	}
	text, limit := strings.TrimSpace(values[0]), maxField
	if name == "zone" && text == "" && values[0] != "" {
		return nil, fault.New(fault.Invalid, "the zone is blank; name one, or leave it out for the whole site")
	}
	if name == "message" {
		text, limit = strings.Join(strings.Fields(text), " "), maxMessage
	}
	if text == "" {
		return nil, nil
	}
	return []string{text}, fault.CheckLine(name, text, limit)
}

// decode reads tidied values into an input.
func decode[T any](values Values) (in T, err error) {
	for _, field := range taggedFields[T]() {
		name, target := field.Tag.Get("field"), reflect.ValueOf(&in).Elem().FieldByIndex(field.Index)
		if len(values[name]) == 0 {
			continue
		}
		if err := decodeField(target, name, values); err != nil {
			return in, err
		}
	}
	return in, nil
}

func decodeField(target reflect.Value, name string, values Values) error {
	text := values.Get(name)
	switch into := target.Addr().Interface().(type) {
	case *string:
		*into = text
	case *[]string:
		*into = values[name]
	case encoding.TextUnmarshaler:
		return into.UnmarshalText([]byte(text))
	default:
		number, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return fault.New(fault.Invalid, "%s must be a whole number from 1 up", name)
		}
		target.SetInt(number)
	}
	return nil
}
