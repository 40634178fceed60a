package service_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var layers = []string{"service", "face", "admin", "source", "login", "lifecycle", "proof", "authority", "mail", "record", "base"}

func depthOf(path string) int {
	folder, _, _ := strings.Cut(path, "/")
	return slices.Index(layers, folder)
}

func TestImportsPointDownTheLayersAndOnlyTheTopTwoSpeakHTTP(t *testing.T) {
	checked := 0
	err := filepath.WalkDir("..", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		own := depthOf(strings.TrimPrefix(path, "../"))
		require.NotEqual(t, -1, own, "%s is in no layer", path)
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
		require.NoError(t, err)
		for _, spec := range file.Imports {
			imported := strings.Trim(spec.Path.Value, `"`)
			if _, below, ours := strings.Cut(imported, "/broker/internal/"); ours {
				assert.GreaterOrEqual(t, depthOf(below), own, "%s imports %s", path, below)
				checked++
			}
			if strings.Contains(imported, "labstack/echo") {
				assert.LessOrEqual(t, own, depthOf("face"), "%s imports echo", path)
			}
		}
		return nil
	})
	require.NoError(t, err)
	assert.Greater(t, checked, 100)
}
