package login

import (
	"slices"
	"sync"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// twins has logins with the very same answer take turns, where a zone lets a
// code be repeated. A client may open several connections at once, and all but
// the first would meet a code that is neither fresh nor live yet.
type twins struct{ running sync.Map }

// wait returns when no twin is under way. Call what it returns at the end.
func (t *twins) wait(a Attempt) (done func()) {
	if a.Answer == nil || !slices.ContainsFunc(a.Zones, func(z zone.Zone) bool { return z.ReconnectSeconds > 0 }) {
		return func() {}
	}
	if _, _, shaped := totp.Split(*a.Answer); !shaped {
		return func() {}
	}
	key := [2]string{username.Key(a.Name), *a.Answer}
	mine := make(chan struct{})
	if twin, running := t.running.LoadOrStore(key, mine); running {
		<-twin.(chan struct{})
		return func() {}
	}
	return func() {
		t.running.Delete(key)
		close(mine)
	}
}
