package password

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
)

// From the test suite of the Argon2 reference implementation.
const reference = "$argon2id$v=19$m=65536,t=2,p=1$c29tZXNhbHQ$CTFhFdXPJO1aFaMaO6Mm5c8y7cJHAph8ArZWb2GRPPc"

var workers = &pool{log: slog.Default()}

func TestTwoHashesOfOnePasswordDiffer(t *testing.T) {
	cheap := cost{64, 1, 1}
	assert.NotEqual(t, newHash(workers, cheap, "x").sum, newHash(workers, cheap, "x").sum)
}

func TestAHashOfTheReferenceImplementationVerifies(t *testing.T) {
	for password, want := range map[string]bool{"password": true, "Password": false} {
		right, err := matches(workers, reference, password)
		require.NoError(t, err)
		assert.Equal(t, want, right)
	}
}

func TestADamagedHashIsAnErrorAndNoMatch(t *testing.T) {
	for _, stored := range []string{"", "password", reference[:50], strings.Replace(reference, "65536", "9999999", 1),
		strings.Replace(reference, "p=1", "p=0", 1)} {
		right, err := matches(workers, stored, "password")
		assert.Error(t, err, stored)
		assert.False(t, right)
	}
}

func TestCompositionRulesAreASetting(t *testing.T) {
	policy := config.Default().Password
	require.NoError(t, Check(policy, "plum anchor violet thirty", "piet@partner.example"))
	require.NoError(t, Check(policy, "密码 πλοίο 🌷 якорь violet", "piet@partner.example"))
	policy.Require = []string{"upper", "digit"}
	assert.ErrorContains(t, Check(policy, "Plum anchor violet thirty", "piet@partner.example"), "a digit")
}

func TestCautionsNameTheClientsThatWouldFail(t *testing.T) {
	for password, clients := range map[string][]string{
		strings.Repeat("x", 43): nil, strings.Repeat("x", 44): {"code appended"}, strings.Repeat("é", 25): {"4.3.0"},
		strings.Repeat("x", 64): {"iinit", "4.3.0", "Davrods"}, `ends in \`: {"python-irodsclient"}, "a=b": {"python-irodsclient"},
	} {
		cautions := Cautions(password)
		require.Len(t, cautions, len(clients), password)
		for i, client := range clients {
			assert.Contains(t, cautions[i], client)
		}
	}
}

func FuzzParseHash(f *testing.F) {
	f.Add(reference)
	f.Add("$argon2id$v=19$m=0,t=0,p=0$$")
	f.Fuzz(func(t *testing.T, stored string) {
		if h, err := parseHash(stored); err == nil {
			require.Equal(t, stored, h.String())
			require.True(t, h.passes > 0 && h.lanes > 0 && h.memoryKiB <= 1<<20 && len(h.sum) >= 16)
		}
	})
}
