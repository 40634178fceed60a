package password

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"sync"
	"time"
)

// memory remembers for a moment which passwords were right, for clients that
// reconnect many times a minute. It holds digests under a key that never leaves
// the process. The stored hash is part of each, so a new password voids them.
type memory struct {
	key  []byte
	span time.Duration
	now  func() time.Time

	mu    sync.Mutex
	until map[string]time.Time
}

func newMemory(span time.Duration, now func() time.Time) *memory {
	return &memory{key: []byte(rand.Text()), span: span, now: now, until: map[string]time.Time{}}
}

func (m *memory) digest(stored, password string) string {
	mac := hmac.New(sha256.New, m.key)
	mac.Write([]byte(stored + "\x00" + password))
	return string(mac.Sum(nil))
}

func (m *memory) has(stored, password string) bool {
	digest := m.digest(stored, password)
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.now().Before(m.until[digest])
}

// add needs no cap: each entry cost a hash, which bounds their rate.
func (m *memory) add(stored, password string) {
	digest := m.digest(stored, password)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.until[digest] = m.now().Add(m.span)
	time.AfterFunc(m.span, func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		delete(m.until, digest)
	})
}
