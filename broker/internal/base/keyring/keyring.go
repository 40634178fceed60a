// Package keyring encrypts what the database must not reveal, under keys that
// live in a file. The file is read again whenever it changes.
package keyring

import (
	"bytes"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"sync"

	"golang.org/x/crypto/chacha20poly1305"
)

// A sealed value is a key's id, a nonce, and XChaCha20-Poly1305 ciphertext.
const (
	idSize     = 4
	headerSize = idSize + chacha20poly1305.NonceSizeX
)

// ErrUnreadable means that a value was altered, was sealed for another place, or was
// sealed under a key that the file lacks.
var ErrUnreadable = errors.New("cannot be decrypted with the keys in the key file")

// Keyring seals (encrypts and authenticates) and opens values with the keys in one file.
type Keyring struct {
	path string
	mu   sync.Mutex
	read os.FileInfo
	keys keySet
}

// At returns the keyring at path. The file need not exist yet: Verify can create it.
func At(path string) *Keyring { return &Keyring{path: path} }

func (k *Keyring) load() (keySet, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	info, err := os.Stat(k.path)
	if err != nil {
		return keySet{}, err
	}
	if k.read == nil || !unchanged(k.read, info) {
		keys, err := readKeys(k.path)
		if err != nil {
			return keySet{}, err
		}
		k.keys, k.read = keys, info
	}
	return k.keys, nil
}

// Seal encrypts plain under the current key. place says where the value belongs, such
// as its table and row; Open fails with any other, so a value cannot be moved.
func (k *Keyring) Seal(place string, plain []byte) ([]byte, error) {
	keys, err := k.load()
	if err != nil {
		return nil, err
	}
	aead, err := chacha20poly1305.NewX(keys.current.derive("seal"))
	if err != nil {
		return nil, err
	}
	header := make([]byte, headerSize)
	copy(header, keys.current.id())
	_, _ = rand.Read(header[idSize:]) // never fails
	return aead.Seal(header, header[idSize:], plain, []byte(place)), nil
}

// Open decrypts what Seal made.
func (k *Keyring) Open(place string, sealed []byte) ([]byte, error) {
	keys, err := k.load()
	if err != nil {
		return nil, err
	}
	for _, key := range keys.all() {
		if len(sealed) < headerSize || !bytes.HasPrefix(sealed, key.id()) {
			continue
		}
		aead, err := chacha20poly1305.NewX(key.derive("seal"))
		if err != nil {
			return nil, err
		}
		if plain, err := aead.Open(nil, sealed[idSize:headerSize], sealed[headerSize:], []byte(place)); err == nil {
			return plain, nil
		}
	}
	return nil, ErrUnreadable
}

// Pack seals a value as URL-safe text, for a cookie or other state that a caller hands back.
func (k *Keyring) Pack(place string, value any) (string, error) {
	plain, err := json.Marshal(value)
	if err != nil {
		return "", err
	}
	sealed, err := k.Seal(place, plain)
	return base64.RawURLEncoding.EncodeToString(sealed), err
}

// Unpack reverses Pack.
func (k *Keyring) Unpack(place, text string, into any) error {
	sealed, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil {
		return ErrUnreadable
	}
	plain, err := k.Open(place, sealed)
	if err != nil {
		return err
	}
	return json.Unmarshal(plain, into)
}

// Fingerprint is a keyed digest of text. It changes when the key is rotated.
func (k *Keyring) Fingerprint(text string) ([]byte, error) {
	keys, err := k.load()
	if err != nil {
		return nil, err
	}
	return keys.current.derive("fingerprint " + text), nil
}

type key []byte

func (k key) id() []byte { return k.derive("id")[:idSize] }

func (k key) derive(purpose string) []byte {
	mac := hmac.New(sha256.New, k)
	mac.Write([]byte(purpose))
	return mac.Sum(nil)
}

func (k key) String() string { return fmt.Sprintf("key %x", k.id()) }

func unchanged(then, now os.FileInfo) bool {
	return os.SameFile(then, now) && then.ModTime().Equal(now.ModTime()) && then.Size() == now.Size()
}
