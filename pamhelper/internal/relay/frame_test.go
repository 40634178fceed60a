package relay

import (
	"bytes"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
)

func TestMessagesCarryAllFourKeysAndNeverAskToStoreTheAnswer(t *testing.T) {
	assert.JSONEq(t, `{"prompt": "a \"b\"\n/c", "default_path": "/d"}`,
		promptMessage(api.Prompt{Text: "a \"b\"\n/c", DefaultPath: "/d"}).encode(false))
	assert.JSONEq(t, `{"retrieve": "/r"}`, promptMessage(api.Prompt{Retrieve: "/r"}).encode(false))
	assert.JSONEq(t, `{"patch": [{"op": "add", "path": "/p", "value": ""}]}`, saveMessage(map[string]string{"/p": ""}).encode(false))
}

func FuzzOffer(f *testing.F) {
	for _, seed := range []string{"", "W\x00\x01aW\x00\x00G\x00\x00", "U\x00\x01a", strings.Repeat("W\x00\x00", 40) + "G\x00\x00"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		command, err := ReadOffer(bytes.NewReader(wire))
		if err != nil {
			return
		}
		require.Less(t, len(command), maxWords)
		var again bytes.Buffer
		for _, word := range command {
			require.NoError(t, writeFrame(&again, kindWord, word))
		}
		require.True(t, bytes.HasPrefix(wire, append(again.Bytes(), byte(kindGo))))
	})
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
