// Package receipt makes a request idempotent: it takes effect once, and a repeat of it
// gets the stored outcome.
package receipt

import (
	"context"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"time"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
)

const (
	// A repeat gets the stored outcome for the time shown, and has no effect for the time known.
	shown = 10 * time.Minute
	known = 24 * time.Hour
	// patience is how long a repeat waits for the first request.
	patience = time.Minute
)

// Key is a digest of everything that identifies a request, which must include a secret
// of its sender. The outcome is encrypted under it, and it is never stored.
type Key [sha256.Size]byte

func (k Key) derive(purpose string) []byte {
	mac := hmac.New(sha256.New, k[:])
	mac.Write([]byte(purpose))
	return mac.Sum(nil)
}

func (k Key) digest() []byte { return k.derive("digest") }

func (k Key) cipher() cipher.AEAD {
	aead, _ := chacha20poly1305.NewX(k.derive("seal")) // the key has the right size
	return aead
}

// Claim tells whether a request is the first of its key. If so, the caller acts,
// and then calls Keep or Release. If not, Claim waits for the first and returns
// its outcome, which is nil if that is too old or never came.
func Claim(ctx context.Context, q database.Querier, k Key, now time.Time) (first bool, outcome []byte, err error) {
	giveUp := time.After(patience)
	for pause := 20 * time.Millisecond; ; pause = min(2*pause, 500*time.Millisecond) {
		first, err := database.Changed(ctx, q,
			`INSERT INTO receipts (digest, sent_at) VALUES ($1, $2) ON CONFLICT DO NOTHING`, k.digest(), now)
		if first || err != nil {
			return first, nil, err
		}
		found, err := database.Row[struct {
			SentAt  time.Time
			Outcome []byte
		}](ctx, q, `SELECT sent_at, outcome FROM receipts WHERE digest = $1`, k.digest())
		switch {
		case err != nil:
			return false, nil, err
		case found == nil: // released just now
		case now.Sub(found.SentAt) >= shown:
			return false, nil, nil
		case found.Outcome != nil:
			return false, k.open(found.Outcome), nil
		}
		select {
		case <-time.After(pause):
		case <-giveUp:
			return false, nil, nil
		case <-ctx.Done():
			return false, nil, ctx.Err()
		}
	}
}

func (k Key) open(sealed []byte) []byte {
	const size = chacha20poly1305.NonceSizeX
	if len(sealed) < size {
		return nil
	}
	outcome, _ := k.cipher().Open(nil, sealed[:size], sealed[size:], nil) // nil if it was altered
	return outcome
}

// Keep stores the outcome of a claimed request.
func Keep(ctx context.Context, q database.Querier, k Key, outcome []byte) error {
	nonce := make([]byte, chacha20poly1305.NonceSizeX)
	_, _ = rand.Read(nonce) // never fails
	sealed := k.cipher().Seal(nonce, nonce, outcome, nil)
	return database.Exec(ctx, q, `UPDATE receipts SET outcome = $2 WHERE digest = $1`, k.digest(), sealed)
}

// Release gives up the claim of a request that did nothing, so that it can be tried again.
func Release(ctx context.Context, q database.Querier, k Key) error {
	return database.Exec(ctx, q, `DELETE FROM receipts WHERE digest = $1`, k.digest())
}

// Sweep erases outcomes that are no longer shown, and later their receipts.
func Sweep(ctx context.Context, q database.Querier, now time.Time) error {
	return database.Exec(ctx, q, `
		WITH dropped AS (DELETE FROM receipts WHERE sent_at <= $1)
		UPDATE receipts SET outcome = '' WHERE sent_at > $1 AND sent_at <= $2 AND outcome <> ''`, now.Add(-known), now.Add(-shown))
}
