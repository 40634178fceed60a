// Package job is `rodsgate-pam sync`, which keeps an iRODS zone in step with the
// broker. It carries out revocations, which end a user's logins and connections and
// may lock them out, and orders, which create a user and set their groups.
//
// Revocations come first. Orders and retries run alongside them, so that neither a
// long list of invitations nor a failing entry delays a revocation.
package job

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/moby/locker"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/pamhelper/internal/irods"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

// maxProblem limits, in bytes, what a report says about one failure.
const maxProblem = 500

// setup is the settings as last read, and what is made from them.
type setup struct {
	settings.Settings
	broker  *api.Client
	waiting *api.Client // with a longer timeout, for the long poll
	admin   irods.Admin
}

// Job carries out the broker's revocations and orders for one zone.
type Job struct {
	configFile string
	out        io.Writer
	// These are set while the job holds the cursor file.
	feed   *feed
	ledger *ledger

	accounts *locker.Locker // for exclusively
	lockOuts chan struct{}  // a slot for each that runs
	noting   sync.Mutex     // keeps a note from being sent twice

	mu       sync.Mutex
	setup    setup
	said     map[string]string // the last error that complain logged, by topic
	surveyed time.Time         // when the job last read the zone's password lifetimes
	unusable error             // why iadmin could not list the users, while orders wait for that

	reporting sync.Mutex // keeps an older problem from overtaking a newer one
	reported  string
}

// New reads the settings, and then drops the privileges that it needed for that. The
// job logs each action to out.
func New(configFile string, out io.Writer) (*Job, error) {
	s, err := settings.Load(configFile)
	if err := errors.Join(err, settings.DropPrivileges()); err != nil {
		return nil, err
	}
	j := &Job{configFile: configFile, out: out, said: map[string]string{}}
	j.accounts = locker.New()
	j.lockOuts = make(chan struct{}, maxLockOuts)
	return j, j.adopt(s)
}

// adopt switches to new settings. It keeps the clients and their connections if those
// for the broker are unchanged.
func (j *Job) adopt(s settings.Settings) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	next := setup{Settings: s, broker: j.setup.broker, waiting: j.setup.waiting, admin: irods.Admin{Zone: s.Zone}}
	if !settings.SameBroker(s.Options, j.setup.Options) {
		if err := next.connect(); err != nil {
			return err
		}
	}
	j.setup = next
	return nil
}

func (s *setup) connect() (err error) {
	options := s.Options
	s.broker, err = api.NewClient(options)
	if err != nil {
		return err
	}
	options.Timeout += api.MaxWait
	s.waiting, err = api.NewClient(options)
	return err
}

// openFiles reads what the job keeps beside its cursor.
func (j *Job) openFiles(cursorFile string) (err error) {
	j.feed, err = openFeed(cursorFile)
	if err != nil {
		return err
	}
	j.ledger, err = openLedger(cursorFile + ".tickets")
	return err
}

// work asks the broker what there is to do.
func (j *Job) work(ctx context.Context, wait time.Duration) (api.Work, error) {
	s := j.current()
	client := s.broker
	if wait > 0 {
		client = s.waiting
	}
	if !s.ConnectionsOnly {
		return client.Work(ctx, s.Zone, j.feed.place(), wait)
	}
	return client.Watch(ctx, s.Zone, j.feed.place(), wait)
}

func (j *Job) current() setup {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.setup
}

func (j *Job) say(format string, args ...any) {
	j.mu.Lock()
	defer j.mu.Unlock()
	_, _ = fmt.Fprintln(j.out, oneLine(fmt.Sprintf(format, args...))) // a failure to log must not stop the work
}

// complain logs err under a topic, unless it repeats that topic's last error. A nil
// err clears the topic; mended tells whether there was an error to clear.
func (j *Job) complain(topic string, err error) (mended bool) {
	j.mu.Lock()
	before := j.said[topic]
	delete(j.said, topic)
	if err != nil {
		j.said[topic] = err.Error()
	}
	j.mu.Unlock()
	if err != nil && err.Error() != before {
		j.say("%s: %v", topic, err)
	}
	return err == nil && before != ""
}

func (j *Job) setUnusable(err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.unusable = err
}

// problem says why logins cannot be ended, for a report.
func (j *Job) problem() string {
	err := j.feed.problem()
	j.mu.Lock()
	defer j.mu.Unlock()
	if err == nil && j.unusable != nil {
		err = fmt.Errorf("iadmin does not work, so it makes no users either: %w", j.unusable)
	}
	return brief(err)
}

// report sends r, always with the present problem: a report without it would clear
// that at the broker. For the same reason only the zone's main job reports.
func (j *Job) report(ctx context.Context, r api.Report) error {
	j.reporting.Lock()
	defer j.reporting.Unlock()
	s := j.current()
	if s.ConnectionsOnly {
		return nil
	}
	r.Problem = j.problem()
	err := s.broker.Report(ctx, s.Zone, r)
	if err == nil || predatesWork(err) {
		j.reported = r.Problem
	}
	return err
}

// reportChange sends a report if the problem with ending logins has changed since the last one.
func (j *Job) reportChange(ctx context.Context) error {
	j.reporting.Lock()
	same := j.reported == j.problem()
	j.reporting.Unlock()
	if same {
		return nil
	}
	if err := j.report(ctx, api.Report{}); !predatesWork(err) {
		return err
	}
	return nil
}

// predatesWork tells whether err comes from an older broker, without the routes for work and reports.
func predatesWork(err error) bool {
	p, ok := errors.AsType[*api.Problem](err)
	return ok && p.Status == http.StatusNotFound
}

// oneLine removes line breaks and control characters, so that iadmin or the broker
// cannot forge a log line.
func oneLine(text string) string {
	separates := func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }
	return strings.Join(strings.FieldsFunc(strings.ToValidUTF8(text, "?"), separates), " ")
}

// brief makes a failure fit in a report.
func brief(err error) string {
	if err == nil {
		return ""
	}
	return shorten(strings.ReplaceAll(err.Error(), "\n", "; "))
}

func shorten(text string) string {
	text = oneLine(text)
	if len(text) > maxProblem {
		text = strings.ToValidUTF8(text[:maxProblem-3], "") + "..."
	}
	return text
}

// pause sleeps for d, and returns false if ctx ends first.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
