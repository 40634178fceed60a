package upgrade_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// reports notes what the commands print with --json. A script that reads them must find it all again.
func reports(old *site) check {
	const history = "history --limit 1000"
	commands := []string{"user list", "zone list", "terms list", "sync", history}
	// Beyond the list, user show has only tokens, passkeys and identities. These hold every kind.
	for _, who := range []string{"holder", "deputy", "veteran", "married"} {
		commands = append(commands, "user show "+who+"@partner.example")
	}
	if old.has(withPasskeys) {
		commands = append(commands, "user show "+sequencer, "user show keyholder@partner.example", "user show linker@partner.example")
	}
	before := map[string]any{}
	for _, command := range commands {
		before[command] = report[any](old, command)
	}
	events := len(before[history].([]any))
	require.Less(old.T, events, 900, "the history must fit on one page, with room for the upgrade's own events")

	return func(t *testing.T, s *site) {
		for _, command := range commands {
			after := report[any](s, command)
			if all, ok := after.([]any); ok && command == history {
				after = all[max(0, len(all)-events):] // the latest come first
			}
			assert.Equal(t, indented(t, before[command]), indented(t, withoutNews(before[command], after, false)), command)
		}
	}
}

func report[T any](s *site, command string) (value T) {
	s.T.Helper()
	require.NoError(s.T, json.Unmarshal([]byte(s.cli(append(strings.Fields(command), "--json")...)), &value), command)
	return value
}

func indented(t *testing.T, value any) string {
	text, err := json.MarshalIndent(value, "", "  ")
	require.NoError(t, err)
	return string(text)
}

// withoutNews takes from a report what a new version may change: it may add keys,
// and call the invited user of an authority active, who has no link to follow.
func withoutNews(before, after any, ofAuthority bool) any {
	switch after := after.(type) {
	case []any:
		before, _ := before.([]any)
		for i := range min(len(before), len(after)) {
			after[i] = withoutNews(before[i], after[i], ofAuthority)
		}
	case map[string]any:
		before, _ := before.(map[string]any)
		if authority, has := before["authority"]; has {
			ofAuthority = authority != "local"
		}
		if ofAuthority && before["state"] == "invited" && after["state"] == "active" {
			after["state"] = "invited"
		}
		for key := range after {
			if _, known := before[key]; known {
				after[key] = withoutNews(before[key], after[key], ofAuthority)
			} else {
				delete(after, key)
			}
		}
	}
	return after
}
