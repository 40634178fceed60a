package service

import (
	"context"
	"runtime"
	"runtime/debug"
	"time"
)

const idleAfter = 2 * time.Second

// tendMemory hands back what a burst of logins has left behind, until ctx ends.
func (s *Service) tendMemory(ctx context.Context) {
	var seen, released int64 = 0, -1
	for tick := time.Tick(idleAfter); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		work := s.Hasher.Count() + s.metrics.Logins()
		if work == seen && work != released {
			runtime.GC() // pooled buffers outlive one collection
			debug.FreeOSMemory()
			released = work
		}
		seen = work
	}
}
