package e2e_test

import (
	"testing"

	"github.com/rodsgate/rodsgate/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
