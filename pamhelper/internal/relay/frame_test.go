package relay

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
)

func TestMessagesCarryAllFourKeysAndNeverAskToStoreTheAnswer(t *testing.T) {
	assert.JSONEq(t, `{"prompt": "a \"b\"\n/c", "default_path": "/d"}`, promptMessage(api.Prompt{Text: "a \"b\"\n/c", DefaultPath: "/d"}).encode(false))
	assert.JSONEq(t, `{"retrieve": "/r"}`, promptMessage(api.Prompt{Retrieve: "/r"}).encode(false))
	assert.JSONEq(t, `{"patch": [{"op": "add", "path": "/p", "value": ""}]}`, saveMessage(map[string]string{"/p": ""}).encode(false))
}

func FuzzFrame(f *testing.F) {
	for _, seed := range []string{"", "U\x00\x04piet", "A\x00\x02a\x00", "A\xff\xff", "T\x00\x05ab"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		k, text, err := readFrame(bytes.NewReader(wire))
		if err != nil {
			return
		}
		var again bytes.Buffer
		require.NoError(t, writeFrame(&again, k, text))
		require.True(t, bytes.HasPrefix(wire, again.Bytes()))
	})
}
