package irods

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

// grace keeps a clean-up from taking someone whose iRODS user is about to be made.
const grace = 24 * time.Hour

// Job does the work that follows from what the broker knows.
type Job struct {
	Broker *api.Client
	Admin  Admin
	Report func(format string, args ...any)
}

// EndLogins works off the zone's revocations. The cursor moves only after an
// entry is done, so a crash repeats one at most and skips none.
func (j Job) EndLogins(ctx context.Context, cursorFile string) error {
	cursor, err := readCursor(cursorFile)
	if err != nil {
		return err
	}
	for {
		page, err := j.Broker.Revocations(ctx, j.Admin.Zone, cursor)
		if len(page) == 0 {
			return err
		}
		for _, entry := range page {
			for _, name := range entry.Names {
				if err := j.Admin.EndLogin(ctx, name); err != nil {
					return err
				}
				j.Report("ended the logins of %s (%s)", name, entry.Reason)
			}
			cursor = entry.Cursor
			if err := textfile.Replace(cursorFile, fmt.Appendln(nil, cursor), 0o644); err != nil {
				return fmt.Errorf("cursor_file: %w", err)
			}
		}
	}
}

func readCursor(path string) (int64, error) {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	cursor, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%s is damaged; delete it to go through the feed from its start", path)
	}
	return cursor, nil
}

// absent lists the members whom iRODS does not know in any spelling.
func (j Job) absent(ctx context.Context, onlyAdmitted bool) ([]api.Member, error) {
	members, err := j.Broker.Members(ctx, j.Admin.Zone, onlyAdmitted)
	if len(members) == 0 {
		return nil, err
	}
	users, err := j.Admin.Users(ctx)
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(members, func(m api.Member) bool { return users[strings.ToLower(m.Name)] }), nil
}

// CreateUsers makes the iRODS users of those who came in through an authority.
func (j Job) CreateUsers(ctx context.Context) error {
	absent, err := j.absent(ctx, true)
	for _, m := range absent {
		if m.State != "active" {
			continue
		}
		if failed := j.Admin.CreateUser(ctx, m.Name); failed != nil {
			err = errors.Join(err, failed)
			continue
		}
		j.Report("created the user %s", m.Name)
	}
	return err
}

// CleanUp reports the members whom iRODS no longer knows, and removes them if asked.
func (j Job) CleanUp(ctx context.Context, remove bool, now time.Time) error {
	absent, err := j.absent(ctx, false)
	for _, m := range absent {
		switch {
		case m.State == "awaiting-approval":
		case now.Sub(m.Since) < grace:
			j.Report("%s is unknown to iRODS, but joined less than a day ago; kept", m.Name)
		case !remove:
			j.Report("%s is unknown to iRODS; --remove takes them out of %s", m.Name, j.Admin.Zone)
		default:
			if err := j.Broker.DeleteUser(ctx, api.DeleteUser{Username: m.Name, UserZone: j.Admin.Zone}); err != nil {
				return err
			}
			j.Report("removed %s from %s", m.Name, j.Admin.Zone)
		}
	}
	return err
}
