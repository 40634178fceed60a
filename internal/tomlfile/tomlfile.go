// Package tomlfile reads a settings file into a struct and collects every
// mistake by key, where a plain decoder stops at the first.
package tomlfile

import (
	"encoding"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/rodsgate/rodsgate/internal/textfile"
)

// Path is a file name. A relative one is taken from the settings file's folder.
type Path string

// Mistakes maps a key, such as "mail.port", to what is wrong with it.
type Mistakes map[string]string

// Add notes a mistake, unless the key has one already.
func (m Mistakes) Add(key, format string, args ...any) {
	if m[key] == "" {
		m[key] = fmt.Sprintf(format, args...)
	}
}

// Err lists the mistakes, one a line, or returns nil if there are none.
func (m Mistakes) Err(path string) error {
	if len(m) == 0 {
		return nil
	}
	lines := []string{"mistakes in " + path + ":"}
	for _, key := range slices.Sorted(maps.Keys(m)) {
		lines = append(lines, "  "+key+": "+m[key])
	}
	return errors.New(strings.Join(lines, "\n"))
}

// Load sets the fields of *into that the file names, and leaves the others.
// The error is for a file that cannot be read as TOML at all.
func Load(path string, into any) (Mistakes, error) { return LoadWith(path, into, nil) }

// LoadWith is Load for a file whose paths have more forms. locate returns the
// Path that a text stands for, or "" if the text is an ordinary file name.
func LoadWith(path string, into any, locate func(text string) (Path, error)) (Mistakes, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	var tree map[string]any
	if err := toml.Unmarshal(text, &tree); err != nil {
		if at, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, column := at.Position()
			return nil, fmt.Errorf("%s, line %d, column %d: %w", path, line, column, err)
		}
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	d := decoder{dir: dir, locate: locate, mistakes: Mistakes{}}
	d.table("", tree, reflect.ValueOf(into).Elem())
	return d.mistakes, nil
}

type decoder struct {
	dir      string
	locate   func(string) (Path, error)
	mistakes Mistakes
}

func (d decoder) table(prefix string, tree map[string]any, into reflect.Value) {
	fields := map[string]reflect.Value{}
	for i := range into.NumField() {
		fields[into.Type().Field(i).Tag.Get("toml")] = into.Field(i)
	}
	delete(fields, "")
	for key, value := range tree {
		if field, ok := fields[key]; ok {
			d.value(prefix+key, value, field)
		} else {
			d.mistakes.Add(prefix+key, "unknown key; known here: %s", strings.Join(slices.Sorted(maps.Keys(fields)), ", "))
		}
	}
}

func (d decoder) value(key string, value any, into reflect.Value) {
	if parser, ok := into.Addr().Interface().(encoding.TextUnmarshaler); ok {
		if err := parser.UnmarshalText(fmt.Append(nil, value)); err != nil {
			d.mistakes.Add(key, "%v", err)
		}
		return
	}
	kind := into.Kind()
	if kind == reflect.Pointer { // for a key whose zero differs from its absence
		into.Set(reflect.New(into.Type().Elem()))
		d.value(key, value, into.Elem())
		return
	}
	wanted := forms[kind]
	if reflect.TypeOf(value) != wanted.decoded {
		d.mistakes.Add(key, "must be %s", wanted.words)
		return
	}
	switch v := value.(type) {
	case map[string]any:
		d.table(key+".", v, into)
	case []any:
		into.Set(reflect.MakeSlice(into.Type(), len(v), len(v)))
		for i, item := range v {
			d.value(fmt.Sprintf("%s[%d]", key, i), item, into.Index(i))
		}
	case string:
		if into.Type() == reflect.TypeFor[Path]() {
			v = d.path(key, v)
		}
		into.SetString(v)
	case int64:
		into.SetInt(v)
	case bool:
		into.SetBool(v)
	}
}

// forms says, for each kind of field, what TOML must hold for it.
var forms = map[reflect.Kind]struct {
	decoded reflect.Type
	words   string
}{
	reflect.Struct: {reflect.TypeFor[map[string]any](), "a table"},
	reflect.Slice:  {reflect.TypeFor[[]any](), "a list in [ ]"},
	reflect.String: {reflect.TypeFor[string](), "text in quotes"},
	reflect.Int:    {reflect.TypeFor[int64](), "a whole number"},
	reflect.Bool:   {reflect.TypeFor[bool](), "true or false"},
}

func (d decoder) path(key, text string) string {
	if d.locate != nil {
		if found, err := d.locate(text); err != nil {
			d.mistakes.Add(key, "%v", err)
		} else if found != "" {
			return string(found)
		}
	}
	if text == "" || filepath.IsAbs(text) {
		return text
	}
	return filepath.Join(d.dir, text)
}
