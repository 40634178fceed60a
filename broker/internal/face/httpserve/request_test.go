package httpserve

import (
	"encoding/base64"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
)

func FuzzParseBasic(f *testing.F) {
	for _, seed := range []string{"", "Basic", "basic YTpi", "name:pass:word\r\n\x00", "name:caf\xe9", ":"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		_, _, _ = ParseBasic(input)
		name, password, err := ParseBasic("Basic " + base64.StdEncoding.EncodeToString([]byte(input)))
		require.Equal(t, strings.Contains(input, ":"), err == nil)
		require.True(t, utf8.ValidString(name+password))
		if err == nil && utf8.ValidString(input) {
			require.Equal(t, strings.TrimRight(input, "\r\n\x00"), name+":"+password)
		}
	})
}
