package password

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestEachMemoryDigestsPasswordsUnderAKeyOfItsOwn(t *testing.T) {
	one, other := newMemory(time.Minute, time.Now), newMemory(time.Minute, time.Now)
	assert.NotEqual(t, one.digest(reference, "password"), other.digest(reference, "password"))
}
