package password

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/proof/shed"
)

// Turn is one login's use of the Hasher. A method that has to wait for a hash
// fails with ErrBusy if that takes too long, and with the error of the caller's
// context if they leave. It has then learnt nothing about the password.
type Turn struct {
	h        *Hasher
	name     string
	patience context.Context
	end      context.CancelFunc
	place    *place   // nil while it needs none
	found    *finding // shared by the logins that give the same answer
	compared bool     // this very turn has computed that finding
}

// finding is what the latest hash of an answer has shown.
type finding struct {
	digest string // of the stored hash and the password; empty before the first
	right  bool
}

func (h *Hasher) newTurn(caller context.Context, name string) *Turn {
	t := &Turn{h: h, name: username.Key(name), found: &finding{}}
	t.patience, t.end = context.WithTimeoutCause(caller, h.queue.maxWait, busy{shed.MaxWait})
	return t
}

// Enter takes a place in a user name's line, or fails at once with ErrBusy. Call Leave afterwards.
func (h *Hasher) Enter(caller context.Context, name string) (*Turn, error) {
	t := h.newTurn(caller, name)
	if err := t.takePlace(); err != nil {
		t.Leave()
		return nil, err
	}
	return t, nil
}

func (t *Turn) takePlace() error {
	if t.place != nil {
		return nil
	}
	place, err := t.h.queue.enter(t.patience, t.name, t.h.Pace())
	if err != nil {
		return t.h.turnAway(err)
	}
	t.place = place
	return nil
}

// Leave gives the place back.
func (t *Turn) Leave() {
	t.end()
	if t.place != nil {
		t.h.queue.leave(t.place)
	}
}

func (t *Turn) run(work func()) error {
	if err := t.takePlace(); err != nil {
		return err
	}
	if err := t.h.queue.run(t.place, work); err != nil {
		return t.h.turnAway(err)
	}
	return nil
}

// Hash returns the PHC string to store.
func (t *Turn) Hash(password string) (stored string, err error) {
	err = t.run(func() {
		t.h.compute(true, func() { stored = newHash(t.h.workers, t.h.cost, password).String() })
	})
	return stored, err
}

// Remembers tells whether password was found to be the one behind stored a moment ago.
func (h *Hasher) Remembers(stored, password string) bool { return h.verified.has(stored, password) }

// Verify tells whether password is the one behind stored.
func (t *Turn) Verify(stored, password string) (bool, error) {
	if t.h.Remembers(stored, password) {
		return true, nil
	}
	if !readable(stored) {
		return false, errBadHash
	}
	if t.hasFound(stored, password) {
		return t.reveal(stored, password), nil
	}
	var right bool
	err := t.run(func() {
		if t.h.Remembers(stored, password) { // a login that was ahead in the line has done the work
			right = true
			return
		}
		t.compare(stored, password)
		right = t.reveal(stored, password)
	})
	return right, err
}

// reveal returns the finding, and remembers a right password.
func (t *Turn) reveal(stored, password string) bool {
	if t.found.right {
		t.h.verified.add(stored, password)
	}
	return t.found.right
}

// Feign does the work of Verify for a login that is refused whatever its password,
// and tells nothing. stored is empty where there is no hash to go by.
//
// It takes no notice of remembered right passwords, or skipping the hash would show them.
func (t *Turn) Feign(stored, password string) error {
	if !readable(stored) {
		stored = ""
	}
	if t.hasFound(stored, password) {
		return nil
	}
	return t.run(func() { t.compare(stored, password) })
}

func (t *Turn) hasFound(stored, password string) bool {
	return t.found.digest == t.h.verified.digest(stored, password)
}

// compare makes the finding. Nothing matches an empty stored hash, at the same cost.
func (t *Turn) compare(stored, password string) {
	t.compared = true
	*t.found = finding{digest: t.h.verified.digest(stored, password)}
	if stored == "" {
		t.h.compute(true, func() { newHash(t.h.workers, t.h.cost, password) })
		return
	}
	t.h.compute(hasCost(stored, t.h.cost), func() {
		t.found.right, _ = matches(t.h.workers, stored, password) // it is readable
	})
}

// Upgrade returns a better hash for a verified password, or "" if there is none. Of several
// logins that share a hash, it leaves the work to the first; in an overload, to a later one.
func (t *Turn) Upgrade(stored, password string) string {
	if !t.compared || !outdated(stored, password, t.h.cost) {
		return ""
	}
	var better string
	_ = t.h.queue.run(t.place, func() {
		t.h.compute(true, func() { better = newHash(t.h.workers, t.h.cost, password).String() })
	})
	return better
}
