package job

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/rodsgate/rodsgate/internal/textfile"
)

// ending is the remaining work for one user name in a revocation: to end its login,
// to cut its open connections, and to lock it out.
type ending struct {
	Name        string `json:"name"`
	Reason      string `json:"reason"`
	Login       bool   `json:"login"`
	Connections bool   `json:"connections"`
	LockOut     bool   `json:"lock_out,omitempty"`
	Problem     string `json:"problem,omitempty"` // of the last attempt

	// taken is set while an attempt is working on it, so that no second one starts.
	taken bool
}

func (e ending) done() bool { return !e.Login && !e.Connections && !e.LockOut }

// feed tracks the job's progress through the zone's revocations. The cursor file holds
// the number of the last one read, and CURSOR.pending the unfinished endings. Those
// are written before the cursor, so a crash may repeat an ending but never skips one.
type feed struct {
	path string

	mu      sync.Mutex
	cursor  int64
	pending []*ending
}

func (f *feed) pendingFile() string { return f.path + ".pending" }

func openFeed(path string) (*feed, error) {
	f := &feed{path: path}
	if err := f.readCursor(); err != nil {
		return nil, err
	}
	return f, f.readPending()
}

func (f *feed) readCursor() error {
	text, err := os.ReadFile(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	f.cursor, err = strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
	if err != nil {
		return fmt.Errorf("%s is damaged; delete it to go through the feed from its start", f.path)
	}
	return nil
}

func (f *feed) readPending() error {
	text, err := os.ReadFile(f.pendingFile())
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	err = json.Unmarshal(text, &f.pending)
	if err != nil || slices.Contains(f.pending, nil) {
		return fmt.Errorf("%s is damaged; delete it and %s to go through the feed from its start", f.pendingFile(), f.path)
	}
	return nil
}

func (f *feed) place() int64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.cursor
}

// advance adds new endings, marked as taken, and moves the cursor past them. If the
// files cannot be written the caller must still do them; a restart fetches them again.
func (f *feed) advance(cursor int64, endings []*ending) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, e := range endings {
		e.taken = true
	}
	f.cursor = cursor
	f.pending = append(f.pending, endings...)
	return f.store()
}

// takeLeftOver returns the endings that no attempt is working on, and marks them as taken.
func (f *feed) takeLeftOver() (left []*ending) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, e := range f.pending {
		if !e.taken {
			e.taken = true
			left = append(left, e)
		}
	}
	return left
}

// giveBack releases a taken ending, and stores what is left to do of it.
func (f *feed) giveBack(e *ending, left ending) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	unchanged := *e == left
	*e = left
	e.taken = false
	if unchanged {
		return nil
	}
	if e.done() {
		f.pending = slices.DeleteFunc(f.pending, func(other *ending) bool { return other == e })
	}
	return f.store()
}

func (f *feed) store() error {
	if err := f.storePending(); err != nil {
		return fmt.Errorf("cursor_file: %w", err)
	}
	if err := textfile.Replace(f.path, fmt.Appendln(nil, f.cursor), 0o644); err != nil {
		return fmt.Errorf("cursor_file: %w", err)
	}
	return nil
}

func (f *feed) storePending() error {
	if len(f.pending) > 0 {
		text, _ := json.Marshal(f.pending) // strings and booleans always encode
		return textfile.Replace(f.pendingFile(), append(text, '\n'), 0o600)
	}
	err := os.Remove(f.pendingFile())
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// problem names the oldest ending that has failed, and counts the others.
func (f *feed) problem() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	failed := slices.DeleteFunc(slices.Clone(f.pending), func(e *ending) bool { return e.Problem == "" })
	switch len(failed) {
	case 0:
		return nil
	case 1:
		return fmt.Errorf("%s may still have access: %s", failed[0].Name, failed[0].Problem)
	}
	return fmt.Errorf("%s and %d more may still have access: %s", failed[0].Name, len(failed)-1, failed[0].Problem)
}
