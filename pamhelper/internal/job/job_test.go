package job

import (
	"errors"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
)

func TestWhatOthersSaidBecomesOneShortLine(t *testing.T) {
	assert.Equal(t, "a; ended the logins [2J ?", brief(errors.New("a\nended\tthe\u2028logins\x1b[2J\x00\xff")))
	long := brief(errors.New(strings.Repeat("é", maxProblem)))
	assert.LessOrEqual(t, len(long), maxProblem)
	assert.True(t, utf8.ValidString(long))
}
