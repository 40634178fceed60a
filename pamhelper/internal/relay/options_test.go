package relay

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheHelperTakesTheOptionsThatOnlyTheModuleHeeds(t *testing.T) {
	_, err := ParseOptions([]string{"quiet_outage", "try_first_pass"})
	assert.NoError(t, err)
}
