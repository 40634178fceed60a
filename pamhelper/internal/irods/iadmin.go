// Package irods acts on the iRODS server of this machine: on its catalog through
// the icommands, and on its agents through signals. There is no policy here.
package irods

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	// nameCharacters are all that iRODS allows in the name of a user or a group.
	nameCharacters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.@-"
	noRows         = "No rows found"
)

// ErrExists means that the user exists already, or is in the group already.
var ErrExists = errors.New("the catalog has an item by that name already")

// ValidName tells whether iRODS allows a name. Only valid names are passed to iadmin:
// a quote could inject into a query, and a # could name another zone.
func ValidName(name string) bool {
	return name != "" && len(name) < 64 && strings.Trim(name, nameCharacters) == ""
}

func checkNames(names ...string) error {
	for _, name := range names {
		if !ValidName(name) {
			return fmt.Errorf("iRODS cannot hold the name %.80q", name)
		}
	}
	return nil
}

// Admin runs iadmin, as whoever runs this program, for the users of one zone.
type Admin struct{ Zone string }

// run returns what iadmin printed, also if it failed.
func (a Admin) run(ctx context.Context, args ...string) (string, error) {
	// A user name may start with a dash.
	return icommand{name: "iadmin", args: append([]string{"--"}, args...), title: "iadmin " + strings.Join(args, " ")}.run(ctx)
}

// change runs an iadmin command, and treats the iRODS errors named in harmless as success.
func (a Admin) change(ctx context.Context, args []string, harmless ...string) error {
	output, err := a.run(ctx, args...)
	// iadmin exits with 4 for every server error, and prints the error's name. It prints
	// nothing if there was nothing to change.
	if !exitedWith(err, 4) {
		return err
	}
	words := strings.Fields(output)
	switch {
	case len(words) == 0, slices.ContainsFunc(harmless, func(name string) bool { return slices.Contains(words, name) }):
		return nil
	case slices.Contains(words, "CATALOG_ALREADY_HAS_ITEM_BY_THAT_NAME"):
		return fmt.Errorf("iadmin %s: %w", strings.Join(args, " "), ErrExists)
	}
	return err
}

func (a Admin) qualified(name string) string { return name + "#" + a.Zone }

// EndLogin removes the password that iRODS issued after a PAM login, if there is one.
func (a Admin) EndLogin(ctx context.Context, name string) error {
	if err := checkNames(name); err != nil {
		return err
	}
	return a.change(ctx, []string{"rpp", a.qualified(name)}, "CAT_INVALID_USER")
}

// CreateUser makes an ordinary user. ErrExists may also mean a group, or a home
// collection, of that name.
func (a Admin) CreateUser(ctx context.Context, name string) error {
	if err := checkNames(name); err != nil {
		return err
	}
	return a.change(ctx, []string{"mkuser", a.qualified(name), "rodsuser"})
}

// AddToGroup returns ErrExists if the user is in the group already.
func (a Admin) AddToGroup(ctx context.Context, group, name string) error {
	if err := checkNames(group, name); err != nil {
		return err
	}
	return a.change(ctx, []string{"atg", group, a.qualified(name)})
}

// RemoveFromGroup succeeds also if the user is not in the group, or either does not exist.
func (a Admin) RemoveFromGroup(ctx context.Context, group, name string) error {
	if err := checkNames(group, name); err != nil {
		return err
	}
	return a.change(ctx, []string{"rfg", group, a.qualified(name)}, "USER_NOT_IN_GROUP", "CAT_INVALID_USER", "CAT_INVALID_GROUP")
}
