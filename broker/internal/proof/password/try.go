package password

import (
	"context"
	"errors"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/proof/shed"
)

// Answer is what a login gives for a password.
type Answer struct {
	Name string
	Text string
	// Scope is all else on which a refusal depends. Only answers of one scope share anything.
	Scope string
}

// Try is the Turn of a login. Twins, which give the same Answer, go one after the other
// and share the first one's hash. Only the hash is shared with a twin that may get in:
// it is counted, and shows its second factor, like any login.
type Try struct {
	*Turn
	answer *answer
	began  time.Time
}

// Try waits for the twins that came before, and takes a place in the queue if a hash
// is still needed. It fails as Enter does. Call End afterwards.
func (h *Hasher) Try(caller context.Context, given Answer) (*Try, error) {
	t := &Try{Turn: h.newTurn(caller, given.Name), began: time.Now()}
	t.answer = h.answers.find(t.name, given)
	if err := acquire(t.patience, t.answer.inUse); err != nil {
		t.Leave()
		return nil, h.turnAway(err)
	}
	t.found = &t.answer.found
	if t.found.digest != "" {
		return t, nil
	}
	if err := t.takePlace(); err != nil {
		t.End()
		if errors.Is(err, busy{shed.OneName}) { // or the flood's retries would take the processor from everyone's hashes
			t.linger()
		}
		return nil, err
	}
	return t, nil
}

// TwinRefusal is the reason for which a twin was refused while this login waited, or "".
func (t *Try) TwinRefusal() string {
	if t.answer.refusedAt.Before(t.began) {
		return ""
	}
	return t.answer.refusal
}

// Refuse leaves a reason for the twins that wait. It returns at a fixed time after the
// login began. That hides which work was skipped, and slows a program that retries at once.
func (t *Try) Refuse(reason string) {
	t.Leave()
	t.linger()
	t.answer.refusal = reason
	t.answer.refusedAt = time.Now()
}

func (t *Try) linger() { time.Sleep(t.h.refusalTime - time.Since(t.began)) }

// Accept notes that the password was right.
func (t *Try) Accept() { t.h.answers.provedRight(t.answer) }

// End lets the next twin go on.
func (t *Try) End() {
	t.Leave()
	<-t.answer.inUse
}
