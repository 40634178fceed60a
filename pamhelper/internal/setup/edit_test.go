package setup

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestATOMLSettingIsChangedAndAllElseKept(t *testing.T) {
	const line = "urls = [\"https://a:1\"]\n"
	for old, want := range map[string]string{
		"":                                    line,
		"zone = 'z'":                          "zone = 'z'\n" + line,
		"# Why\n# urls = ['x']\nzone = 'z'\n": "# Why\n" + line + "zone = 'z'\n",
		"urls = [ 'https://a:1' ] # ours\n":   "urls = [ 'https://a:1' ] # ours\n",
		"# urls = []\n\"urls\"=[\n 'https://[::1]:1', # ]\n]\nzone = 'z'\n": "# urls = []\n" + line + "zone = 'z'\n",
	} {
		got, err := setTOML(old, setting{key: "urls", value: []string{"https://a:1"}})
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestAJSONMemberIsChangedAndAllElseKept(t *testing.T) {
	for old, want := range map[string]string{
		`{}`:                                     "{\n    \"k\": \"v\"}",
		"{\n\t\"a\": {\"k\": 1.50}\n}\n":         "{\n\t\"k\": \"v\",\n\t\"a\": {\"k\": 1.50}\n}\n",
		`{"a": "k", "k" : {"x": ["}"]} , "z":1}`: `{"a": "k", "k" : "v" , "z":1}`,
		"\ufeff{\"k\": 1}\r\n":                   "\ufeff{\"k\": \"v\"}\r\n",
		`{"k": 1, "k": null}`:                    `{"k": 1, "k": "v"}`,
		`{"k":"\u0076"}`:                         `{"k":"\u0076"}`,
	} {
		got, err := setJSON([]byte(old), "k", "v")
		require.NoError(t, err)
		assert.Equal(t, want, string(got))
	}
	for _, broken := range []string{"", "[]", `{"a": }`} {
		_, err := setJSON([]byte(broken), "k", "v")
		assert.Error(t, err, broken)
	}
}

func TestABrokersAddressGetsWhatPeopleLeaveOut(t *testing.T) {
	for typed, want := range map[string]string{
		" login.uni.example ":                     "https://login.uni.example:8443",
		"https://login.uni.example/":              "https://login.uni.example:8443",
		"HTTPS://login.uni.example:443/user/sign": "https://login.uni.example:443",
		"[2001:db8::1]":                           "https://[2001:db8::1]:8443",
		"":                                        "",
		"login uni":                               "",
		"http://login.uni.example":                "",
		"help@uni.example":                        "",
	} {
		got, err := brokerURL(typed)
		assert.Equal(t, want, got)
		assert.Equal(t, want == "", err != nil, typed)
	}
}
