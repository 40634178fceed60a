// Package irods keeps an iRODS zone in step with the broker, through iadmin.
package irods

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"time"
)

// nameCharacters are all that iRODS allows in a user name.
const nameCharacters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.@-"

// Admin runs iadmin, as whoever runs this program, for the users of one zone.
type Admin struct{ Zone string }

// run returns what iadmin printed, also if it failed.
func (a Admin) run(ctx context.Context, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	// A user name may start with a dash.
	output, err := exec.CommandContext(ctx, "iadmin", append([]string{"--"}, args...)...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("iadmin %s: %w: %s", strings.Join(args, " "), err, bytes.TrimSpace(output))
	}
	return string(output), err
}

func (a Admin) onUser(ctx context.Context, command, name string, rest []string, harmless string) error {
	if name == "" || strings.Trim(name, nameCharacters) != "" {
		return fmt.Errorf("%q is not an iRODS user name", name)
	}
	output, err := a.run(ctx, append([]string{command, name + "#" + a.Zone}, rest...)...)
	// iadmin exits with 4 for every error of the server. It names each, except
	// the one that says that there was nothing to change.
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == 4 {
		if words := strings.Fields(output); len(words) == 0 || slices.Contains(words, harmless) {
			return nil
		}
	}
	return err
}

// EndLogin removes the password that iRODS issued after a PAM login, if there is one.
func (a Admin) EndLogin(ctx context.Context, name string) error {
	return a.onUser(ctx, "rpp", name, nil, "CAT_INVALID_USER")
}

// CreateUser makes an ordinary user.
func (a Admin) CreateUser(ctx context.Context, name string) error {
	return a.onUser(ctx, "mkuser", name, []string{"rodsuser"}, "CATALOG_ALREADY_HAS_ITEM_BY_THAT_NAME")
}

// Users returns the zone's users, in lower case.
func (a Admin) Users(ctx context.Context) (map[string]bool, error) {
	output, err := a.run(ctx, "lu")
	if err != nil {
		return nil, err
	}
	users := map[string]bool{}
	for line := range strings.Lines(output) {
		if name, ok := strings.CutSuffix(strings.TrimSpace(line), "#"+a.Zone); ok {
			users[strings.ToLower(name)] = true
		}
	}
	// A zone has its administrator at the least.
	if len(users) == 0 {
		return nil, fmt.Errorf("iadmin lists no user of the zone %s; is this the right iRODS?", a.Zone)
	}
	return users, nil
}
