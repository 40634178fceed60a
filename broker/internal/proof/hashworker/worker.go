// Package hashworker is the child process in which password hashes are computed.
//
// Inside the broker a hash's lanes would fill Go's run queues, and a token login
// would wait behind them at each of its steps. A child runs at a lower priority,
// so the kernel lets all other work go first. Its memory also causes no garbage
// collection in the broker.
package hashworker

import (
	"encoding/gob"
	"os"
	"runtime"
	"syscall"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/bcrypt"
)

const (
	// Name, in place of the program's own, makes a process a worker.
	Name = "rodsgate-hash"
	// niceness leaves the hashes a share, also under a flood of other requests.
	niceness = 5
)

// Job is one hash: bcrypt if that is set, and else Argon2id.
type Job struct {
	Password []byte
	Bcrypt   []byte

	Salt                    []byte
	MemoryKiB, Passes, Size uint32
	Lanes                   uint8

	// Crowded says that there is a hash for every core. Lanes on threads of
	// their own would then only wait for each other.
	Crowded bool
}

// Result is what a Job gives.
type Result struct {
	Sum     []byte // of Argon2id
	Matches bool   // of bcrypt
}

// Compute does the job in this process.
func (j Job) Compute() Result {
	if j.Bcrypt != nil {
		return Result{Matches: bcrypt.CompareHashAndPassword(j.Bcrypt, j.Password) == nil}
	}
	return Result{Sum: argon2.IDKey(j.Password, j.Salt, j.Passes, j.MemoryKiB, j.Lanes, j.Size)}
}

// A worker is this same program. It never leaves this function, and so spares the
// time and memory of the other packages' initialisation. Keep this package's
// imports few: Go initialises a package as soon as its imports are done.
func init() {
	if len(os.Args) == 1 && os.Args[0] == Name {
		go func() { // this goroutine is tied to its thread, which slows each wake-up
			work()
			os.Exit(0)
		}()
		select {}
	}
}

// work serves jobs until the broker closes the pipe.
func work() {
	// The kernel reports 20 less the niceness. Going by the group reaches every thread.
	if inherited, err := syscall.Getpriority(syscall.PRIO_PROCESS, 0); err == nil {
		_ = syscall.Setpriority(syscall.PRIO_PGRP, os.Getpid(), 20-inherited+niceness)
	}
	jobs, results := gob.NewDecoder(os.Stdin), gob.NewEncoder(os.Stdout)
	for prepared := uint32(0); ; {
		var job Job
		if jobs.Decode(&job) != nil {
			return
		}
		// Free the last hash's memory only now, for this one to reuse. Freed any
		// earlier, Go would give it back to the system.
		runtime.GC()
		if job.MemoryKiB > prepared {
			prepared = job.MemoryKiB
			wantHugePages(int(prepared) << 10)
		}
		if job.Crowded {
			runtime.GOMAXPROCS(1)
		} else {
			runtime.SetDefaultGOMAXPROCS()
		}
		if results.Encode(job.Compute()) != nil {
			return
		}
	}
}

// wantHugePages marks the addresses that Go will give a hash. Faulting them in
// one small page at a time can take longer than the hash itself.
func wantHugePages(size int) {
	const slack = 4 << 20                                                // for small objects that come between
	_ = syscall.Madvise(make([]byte, size+slack), syscall.MADV_HUGEPAGE) // a kernel may have none
	runtime.GC()
}
