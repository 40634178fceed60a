package main

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEveryCommandHasAnExampleThatParses(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, file := range []string{"zone.secret", "terms.txt", "guests.csv", "rodsgate.dump"} {
		require.NoError(t, os.WriteFile(file, nil, 0o600))
	}
	parser := func() *kong.Kong { return program.Parser(&commands{}, kong.PostBuild(describeActions)) }
	shown := map[string]bool{"help": true, "version": true}
	for command, examples := range program.Examples {
		for example := range strings.Lines(examples) {
			example, _, _ = strings.Cut(example, " > ")
			parsed, err := parser().Parse(regexp.MustCompile(`'[^']*'|\S+`).FindAllString(example, -1)[1:])
			require.NoError(t, err, example)
			assert.True(t, strings.HasPrefix(parsed.Command(), command), example)
			shown[command] = true
		}
	}
	for _, leaf := range parser().Model.Leaves(true) {
		command := strings.TrimPrefix(leaf.Parent.Name+" "+leaf.Name, "rodsgate ")
		assert.True(t, shown[command], "%s has no example", command)
	}
}
