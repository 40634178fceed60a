package mail

import (
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestEverySecurityMailHasASubjectOfItsOwn(t *testing.T) {
	t.Parallel()
	announced, found := regexp.MustCompile(`\.(?:Announce|moveMail)\("([a-z-]+)"`), 0
	require.NoError(t, filepath.WalkDir(filepath.Join(testkit.Root(t), "broker"), func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go") {
			for _, match := range announced.FindAllStringSubmatch(testkit.Read(t, path), -1) {
				assert.Contains(t, changes, match[1], path)
				found++
			}
		}
		return err
	}))
	assert.Greater(t, found, 10)
}
