package relay

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/rodsgate/rodsgate/broker/api"
)

// message is a PAM message as pam_interactive reads it. Plain text would not
// do: the plugin keeps the answer to a plain prompt in the client's store.
type message struct {
	Prompt      string      `json:"prompt,omitempty"`
	DefaultPath string      `json:"default_path,omitempty"`
	Patch       []operation `json:"patch,omitempty"`
	Retrieve    string      `json:"retrieve,omitempty"`
}

// operation always has a value, for without one the client stores the answer.
type operation struct {
	Op    string `json:"op"`
	Path  string `json:"path"`
	Value string `json:"value"`
}

func promptMessage(p api.Prompt) message {
	return message{Prompt: p.Text, DefaultPath: p.DefaultPath, Retrieve: p.Retrieve}
}

func saveMessage(values map[string]string) message {
	var m message
	for _, pointer := range slices.Sorted(maps.Keys(values)) {
		m.Patch = append(m.Patch, operation{"add", pointer, values[pointer]})
	}
	return m
}

func (m message) encode(plain bool) string {
	if plain {
		return m.Prompt
	}
	text, _ := json.Marshal(m) // strings always encode
	return string(text)
}
