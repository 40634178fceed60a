package totp

import (
	"encoding/base32"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The SHA-1 vectors of RFC 6238, appendix B. A six-digit code is the end of an eight-digit one.
func TestTheVectorsOfRFC6238(t *testing.T) {
	key := base32.StdEncoding.EncodeToString([]byte("12345678901234567890"))
	for seconds, code := range map[int64]Code{
		59: "94287082", 1111111109: "07081804", 1111111111: "14050471", 1234567890: "89005924", 2000000000: "69279037",
		20000000000: "65353130",
	} {
		step, err := matchStep(key, code[2:], time.Unix(seconds, 0))
		require.NoError(t, err)
		assert.Equal(t, seconds/30, step)
	}
}

func FuzzSplit(f *testing.F) {
	for _, seed := range []string{"", "123456", "secret123456", "secret1234567", "secret123 456", "secret 123456",
		"xabcd-efgh-jkmn-pqrs", "é١٢٣٤٥٦", "x123456\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, answer string) {
		password, code, ok := Split(answer)
		rest, isPrefix := strings.CutPrefix(answer, password)
		parsed, wellFormed := Parse(rest)
		require.True(t, isPrefix)
		require.Equal(t, ok, wellFormed)
		require.Equal(t, parsed, code)
		if answer != "" {
			password, code, _ = Split(answer + "024680")
			require.Equal(t, []string{answer, "024680"}, []string{password, string(code)})
		}
	})
}
