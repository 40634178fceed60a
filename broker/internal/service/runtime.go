package service

import (
	"context"
	"os"
	"runtime/debug"
	"time"
)

const (
	// headroomMiB is for all but the hashes: a thousand connections fit in it.
	headroomMiB = 160
	idleAfter   = 2 * time.Second
)

// tendMemory bounds the process's memory under load, and hands it back
// afterwards, until ctx ends.
func (s *Service) tendMemory(ctx context.Context) {
	// Each hash leaves its memory as garbage, which would else pile up to twice what is in use.
	if c := s.Config.Password; os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(int64((c.ConcurrentHashes+1)*c.MemoryMiB+headroomMiB) << 20)
	}
	var seen, released int64 = 0, -1
	for tick := time.Tick(idleAfter); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		work := s.Hasher.Count() + s.metrics.Logins()
		if work == seen && work != released {
			debug.FreeOSMemory()
			released = work
		}
		seen = work
	}
}
