package password

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
)

func TestOnlyTheStartOfALongPasswordIsWeighed(t *testing.T) {
	policy, weak, strong := config.Default().Password, strings.Repeat("a", 72), "plum anchor violet thirty"
	assert.NoError(t, Check(policy, strong+weak, "piet@partner.example"))
	assert.ErrorContains(t, Check(policy, weak+strong, "piet@partner.example"), "too easy")
}
