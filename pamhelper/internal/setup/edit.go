package setup

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// The functions here change one setting in a file's text, and keep every other byte.

// setting is a key at the top of a TOML file. Its value is text, a list of texts, or a bool.
type setting struct {
	key      string
	value    any
	ifAbsent bool
}

// setTOML puts a setting in place of its old line, or else of its example in a comment, or else at the end.
func setTOML(text string, s setting) (string, error) {
	var all map[string]any
	if err := toml.Unmarshal([]byte(text), &all); err != nil {
		return "", err
	}
	value, err := json.Marshal(s.value) // for these types, that is TOML too
	if err != nil {
		return "", err
	}
	old, present := all[s.key]
	if present && (s.ifAbsent || sameJSON(old, value)) {
		return text, nil
	}
	line := fmt.Sprintf("%s = %s\n", s.key, value)
	if text != "" && !strings.HasSuffix(text, "\n") {
		text += "\n"
	}
	lines := slices.Collect(strings.Lines(text))
	start := slices.IndexFunc(lines, regexp.MustCompile(`^\s*["']?`+s.key+`["']?\s*=`).MatchString)
	if start >= 0 {
		return strings.Join(slices.Replace(lines, start, valueEnd(lines, start), line), ""), nil
	}
	example := slices.IndexFunc(lines, regexp.MustCompile(`^#\s*`+s.key+`\s*=`).MatchString)
	if example >= 0 {
		lines[example] = line
		return strings.Join(lines, ""), nil
	}
	return text + line, nil
}

// valueEnd is the index of the first line after a setting, whose value may take several.
func valueEnd(lines []string, start int) int {
	for end := start + 1; end < len(lines); end++ {
		if toml.Unmarshal([]byte(strings.Join(lines[start:end], "")), new(map[string]any)) == nil {
			return end
		}
	}
	return len(lines)
}

func sameJSON(value any, text []byte) bool {
	var other any
	return json.Unmarshal(text, &other) == nil && reflect.DeepEqual(value, other)
}

// setJSON sets a member of the object at the top. A new one comes first.
func setJSON(text []byte, key string, value any) ([]byte, error) {
	const mark = "\ufeff" // iRODS reads past a byte-order mark
	if rest, marked := bytes.CutPrefix(text, []byte(mark)); marked {
		edited, err := setJSON(rest, key, value)
		return append([]byte(mark), edited...), err
	}
	indent := "    "
	if m := regexp.MustCompile(`\n([ \t]+)"`).FindSubmatch(text); m != nil {
		indent = string(m[1])
	}
	encoded, err := json.MarshalIndent(value, indent, indent)
	if err != nil {
		return nil, err
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	if first, err := decoder.Token(); err != nil || first != json.Delim('{') {
		return nil, errors.New("it holds no JSON object")
	}
	opened := decoder.InputOffset()
	member := fmt.Sprintf("\n%s%q: %s", indent, key, encoded)
	if decoder.More() {
		member += ","
	}
	// Of two members with one key, the later counts.
	edited := slices.Concat(text[:opened], []byte(member), text[opened:])
	for decoder.More() {
		name, err := decoder.Token()
		if err != nil {
			return nil, err
		}
		var old json.RawMessage
		if err := decoder.Decode(&old); err != nil {
			return nil, err
		}
		if name == key {
			edited = replaceValue(text, int(decoder.InputOffset()), old, encoded)
		}
	}
	return edited, nil
}

// replaceValue replaces the value that ends at an offset, unless the new one differs in layout alone.
func replaceValue(text []byte, end int, old, wanted []byte) []byte {
	var value any
	if json.Unmarshal(old, &value) == nil && sameJSON(value, wanted) {
		return text
	}
	return slices.Concat(text[:end-len(old)], wanted, text[end:])
}
