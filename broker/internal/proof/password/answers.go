package password

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"hash/maphash"
	"sync"
	"time"
)

const (
	// answerSpan is how long an answer that let nobody in is known after its last use.
	answerSpan = time.Hour
	// A name may have newAnswerBurst new answers at once, and then one more for each newAnswerEvery.
	newAnswerBurst = 16
	newAnswerEvery = time.Hour
	// nameCounters are shared by all names, so that a flood of names takes no more memory.
	nameCounters = 1 << 14
)

// answers knows which logins give the same answer for the same name, so that they can
// share a hash. It treats a name without an account like any other.
//
// A guess that skips the queue shows that someone else has given it, perhaps the owner
// while their logins were paused. Such guesses escape the guess limits, so they have one of
// their own: after too many new answers, a name's answers are all treated as new.
// An answer that proves right is not held against the name.
type answers struct {
	key  []byte
	seed maphash.Seed
	now  func() time.Time

	mu    sync.Mutex
	known map[string]*answer
	// paidOff is when each counter will be back at no new answers.
	paidOff [nameCounters]time.Time
}

// answer is what the logins that give it have in common.
type answer struct {
	digest  string
	counter int
	expiry  *time.Timer

	// inUse is held by one login at a time, and guards what follows.
	inUse     chan struct{}
	found     finding
	refusal   string
	refusedAt time.Time
}

func newAnswers(now func() time.Time) *answers {
	return &answers{key: []byte(rand.Text()), seed: maphash.MakeSeed(), now: now, known: map[string]*answer{}}
}

// find returns the answer as others have given it, or else a new one.
func (all *answers) find(name string, given Answer) *answer {
	mac := hmac.New(sha256.New, all.key)
	_, _ = fmt.Fprintf(mac, "%q %q %q", name, given.Scope, given.Text)
	fresh := &answer{
		digest:  string(mac.Sum(nil)),
		counter: int(maphash.String(all.seed, name) % nameCounters),
		inUse:   make(chan struct{}, 1),
	}

	all.mu.Lock()
	defer all.mu.Unlock()
	now := all.now()
	owed := max(0, all.paidOff[fresh.counter].Sub(now))
	if owed > (newAnswerBurst-1)*newAnswerEvery {
		return fresh
	}
	if known := all.known[fresh.digest]; known != nil {
		known.expiry.Reset(answerSpan)
		return known
	}
	all.paidOff[fresh.counter] = now.Add(owed + newAnswerEvery)
	all.known[fresh.digest] = fresh
	fresh.expiry = time.AfterFunc(answerSpan, func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		all.forget(fresh)
	})
	return fresh
}

// provedRight forgets an answer, and takes it off its name's count.
func (all *answers) provedRight(a *answer) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.forget(a) {
		all.paidOff[a.counter] = all.paidOff[a.counter].Add(-newAnswerEvery)
	}
}

func (all *answers) forget(a *answer) (wasKnown bool) {
	if all.known[a.digest] != a {
		return false
	}
	a.expiry.Stop()
	delete(all.known, a.digest)
	return true
}
