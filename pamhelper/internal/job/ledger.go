package job

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"sync"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/internal/textfile"
	"github.com/rodsgate/rodsgate/pamhelper/internal/irods"
)

// held is a ticket that the job has paused, or is about to.
type held struct {
	Expiry int64  `json:"expiry"` // before the pause
	Path   string `json:"path,omitempty"`
	// Noted is set once the history has been told of the pause.
	Noted bool `json:"noted,omitempty"`
}

// holdings are one user's held tickets, by number.
type holdings map[int64]held

// ledger is what locking out must remember, in the file CURSOR.tickets.
type ledger struct {
	path string

	mu      sync.Mutex
	content struct {
		// Owners has the catalog's number for each user name, by which tickets are found after an rmuser.
		Owners map[string]int64    `json:"owners"`
		Held   map[string]holdings `json:"held"`
		// Notes wait to be sent to the broker.
		Notes []api.Note `json:"notes"`
	}
}

func openLedger(path string) (*ledger, error) {
	l := &ledger{path: path}
	l.content.Owners = map[string]int64{}
	l.content.Held = map[string]holdings{}
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return l, nil
	}
	if err != nil {
		return nil, err
	}
	err = json.Unmarshal(text, &l.content)
	if err != nil || l.content.Owners == nil || l.content.Held == nil {
		return nil, fmt.Errorf("%s is damaged; move it away, and resume by hand the tickets that the history calls paused", path)
	}
	return l, nil
}

func (l *ledger) store() error {
	text, _ := json.Marshal(l.content) // strings and numbers always encode
	if err := textfile.Replace(l.path, append(text, '\n'), 0o600); err != nil {
		return fmt.Errorf("cursor_file: %w", err)
	}
	return nil
}

func (l *ledger) owner(name string) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.content.Owners[name]
}

func (l *ledger) knowsNoOwners() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.content.Owners) == 0
}

// learn notes the numbers of ordinary users. It forgets that of someone who has become a
// rodsadmin, unless it is needed to resume their tickets.
func (l *ledger) learn(users map[string]irods.User) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	before := maps.Clone(l.content.Owners)
	for name, user := range users {
		switch {
		case isOrdinary(user):
			l.content.Owners[name] = user.ID
		case l.content.Held[name] == nil:
			delete(l.content.Owners, name)
		}
	}
	if maps.Equal(before, l.content.Owners) {
		return nil
	}
	return l.store()
}

func (l *ledger) forgetOwner(name string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.content.Owners, name)
	return l.store()
}

// holdings returns a copy, for hold to take back.
func (l *ledger) holdings(name string) holdings {
	l.mu.Lock()
	defer l.mu.Unlock()
	found := holdings{}
	maps.Copy(found, l.content.Held[name])
	return found
}

// holders lists the spellings of a name for which tickets are held.
func (l *ledger) holders(name string) (names []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for holder := range l.content.Held {
		if sameAccount(holder, name) {
			names = append(names, holder)
		}
	}
	return names
}

// hold stores a user's holdings together with the notes about them, so that a crash loses no note.
func (l *ledger) hold(name string, tickets holdings, notes ...api.Note) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.content.Held[name] = maps.Clone(tickets)
	if len(tickets) == 0 {
		delete(l.content.Held, name)
	}
	l.content.Notes = append(l.content.Notes, notes...)
	return l.store()
}

func (l *ledger) note(note api.Note) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.content.Notes = append(l.content.Notes, note)
	return l.store()
}

func (l *ledger) oldestNotes(limit int) []api.Note {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.content.Notes[:min(limit, len(l.content.Notes))])
}

func (l *ledger) dropOldestNotes(count int) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.content.Notes = l.content.Notes[count:]
	return l.store()
}
