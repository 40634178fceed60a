// Package job keeps an iRODS zone in step with the broker: it ends revoked
// logins and connections, makes users, and puts them in groups.
//
// Revocations come first. Orders and retries are worked on beside them, so that
// neither a long list of invitations nor a failing entry keeps anyone in.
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

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/pamhelper/internal/irods"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

// maxProblem is the length in bytes of what a report says about one failure.
const maxProblem = 500

// setup is the settings as last read, and what is made from them.
type setup struct {
	settings.Settings
	broker  *api.Client
	waiting *api.Client // has the time for a request that the broker holds
	admin   irods.Admin
}

// Job does the work that follows from what the broker knows.
type Job struct {
	configFile string
	out        io.Writer
	feed       *feed // set while the job holds the cursor file

	mu    sync.Mutex
	setup setup
	said  map[string]string // the standing complaints, by topic

	reporting sync.Mutex // keeps an older problem from overtaking a newer one
	reported  string
}

// New reads the settings, and then gives up whatever it took to read them. What
// the job does goes to out, a line each.
func New(configFile string, out io.Writer) (*Job, error) {
	s, err := settings.Load(configFile)
	if err := errors.Join(err, settings.DropPrivileges()); err != nil {
		return nil, err
	}
	j := &Job{configFile: configFile, out: out, said: map[string]string{}}
	return j, j.adopt(s)
}

// adopt keeps the clients, and so their connections, while the broker's settings stay the same.
func (j *Job) adopt(s settings.Settings) (err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	next := setup{s, j.setup.broker, j.setup.waiting, irods.Admin{Zone: s.Zone}}
	if o := s.Options; !settings.SameBroker(o, j.setup.Options) {
		if next.broker, err = api.NewClient(o); err != nil {
			return err
		}
		o.Timeout += api.MaxWait
		if next.waiting, err = api.NewClient(o); err != nil {
			return err
		}
	}
	j.setup = next
	return nil
}

func (j *Job) current() setup {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.setup
}

func (j *Job) say(format string, args ...any) {
	j.mu.Lock()
	defer j.mu.Unlock()
	_, _ = fmt.Fprintln(j.out, oneLine(fmt.Sprintf(format, args...))) // the work does not stop for want of a log
}

// complain says what is wrong with a topic, but not twice in a row. It tells
// whether a nil error has ended a complaint.
func (j *Job) complain(topic string, err error) (mended bool) {
	j.mu.Lock()
	before := j.said[topic]
	if delete(j.said, topic); err != nil {
		j.said[topic] = err.Error()
	}
	j.mu.Unlock()
	if err != nil && err.Error() != before {
		j.say("%s: %v", topic, err)
	}
	return err == nil && before != ""
}

// report adds the logins that could not be ended, since a report without them clears them.
func (j *Job) report(ctx context.Context, r api.Report) error {
	j.reporting.Lock()
	defer j.reporting.Unlock()
	s := j.current()
	r.Problem = brief(j.feed.problem())
	err := s.broker.Report(ctx, s.Zone, r)
	if err == nil || predatesWork(err) {
		j.reported = r.Problem
	}
	return err
}

// reportChange reports if the broker has yet to hear of a problem, or of its end.
func (j *Job) reportChange(ctx context.Context) error {
	j.reporting.Lock()
	same := j.reported == brief(j.feed.problem())
	j.reporting.Unlock()
	if same {
		return nil
	}
	if err := j.report(ctx, api.Report{}); !predatesWork(err) {
		return err
	}
	return nil
}

// predatesWork tells whether the broker is of a version without the routes for work and reports.
func predatesWork(err error) bool {
	p, ok := errors.AsType[*api.Problem](err)
	return ok && p.Status == http.StatusNotFound
}

// oneLine keeps what iadmin or the broker said from passing for a line of ours.
func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(strings.ToValidUTF8(text, "?"), func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }), " ")
}

// brief makes a failure fit in a report.
func brief(err error) string {
	if err == nil {
		return ""
	}
	text := oneLine(strings.ReplaceAll(err.Error(), "\n", "; "))
	if len(text) > maxProblem {
		text = strings.ToValidUTF8(text[:maxProblem-3], "") + "..."
	}
	return text
}

// pause tells whether the time passed before ctx ended.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
