package password

import (
	"slices"
	"sync"
	"time"
)

const paceSamples = 32

// pace measures how far apart hashes finish on this machine while others wait.
type pace struct {
	mu     sync.Mutex
	latest []time.Duration
}

// note takes the time of a hash, and the number that ran all the while, itself included.
func (p *pace) note(took time.Duration, together int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.latest = append(p.latest, took/time.Duration(together))
	if len(p.latest) > paceSamples {
		p.latest = p.latest[1:]
	}
}

// usual is the lower quartile of the latest hashes, or 0 before the first. Hashes are
// slowest while a crowd arrives, and that must not turn away those who would be served in time.
func (p *pace) usual() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.latest) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(p.latest))[len(p.latest)/4]
}
