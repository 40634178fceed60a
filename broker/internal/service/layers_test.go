package service_test

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/rodsgate/rodsgate/internal/testkit"
)

// A folder that the linter has no rule for could import anything.
func TestEveryFolderOfTheBrokerIsALayerThatTheLinterHolds(t *testing.T) {
	var settings struct {
		Linters struct {
			Settings struct {
				Depguard struct{ Rules map[string]any }
			}
		}
	}
	require.NoError(t, yaml.Unmarshal([]byte(testkit.Read(t, filepath.Join(testkit.Root(t), ".golangci.yml"))), &settings))
	entries, err := os.ReadDir("..")
	require.NoError(t, err)
	var folders []string
	for _, entry := range entries {
		folders = append(folders, entry.Name())
		assert.FileExists(t, filepath.Join("..", entry.Name(), "doc.go"))
	}
	assert.ElementsMatch(t, append(slices.Collect(maps.Keys(settings.Linters.Settings.Depguard.Rules)), "service"), folders)
}
