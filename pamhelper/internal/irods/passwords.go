package irods

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Version is an iRODS release, such as {4, 3, 4}.
type Version struct{ Major, Minor, Patch int }

// hashesPasswords is true from 5.1 on, whose previews are numbered from 5.0.90.
func (v Version) hashesPasswords() bool {
	if v.Major != 5 {
		return v.Major > 5
	}
	return v.Minor > 0 || v.Patch >= 90
}

var versionLine = regexp.MustCompile(`relVersion=rods(\S+)`)

// Version asks the server for its release.
func (a Admin) Version(ctx context.Context) (Version, error) {
	output, err := icommand{name: "imiscsvrinfo", title: "imiscsvrinfo"}.run(ctx)
	if err != nil {
		return Version{}, err
	}
	match := versionLine.FindStringSubmatch(output)
	if match == nil {
		return Version{}, fmt.Errorf("imiscsvrinfo names no version: %.200s", output)
	}
	var v Version
	if _, err := fmt.Sscanf(match[1], "%d.%d.%d", &v.Major, &v.Minor, &v.Patch); err != nil {
		return Version{}, fmt.Errorf("imiscsvrinfo names the unknown version %.40q", match[1])
	}
	return v, nil
}

// EndPasswords makes every password of a user useless: native, temporary, and those of
// PAM logins that EndLogin misses. iRODS cannot remove them, so they are overwritten with
// one that nobody knows. A user who had none gets that one, which keeps a groupadmin
// from setting their first.
func (a Admin) EndPasswords(ctx context.Context, name string, v Version) error {
	if err := checkNames(name); err != nil {
		return err
	}
	if a.Zone == "" {
		return errors.New("the zone has no name")
	}
	user := a.qualified(name)
	if !v.hashesPasswords() {
		return overwritePassword(ctx, user, "")
	}
	// Scrambling needs the administrator's own password, which iadmin may not have from 5.1 on.
	if err := overwritePassword(ctx, user, " no-scramble"); err != nil {
		return err
	}
	// Without the name, this would end everyone's tokens.
	return a.change(ctx, []string{"remove_session_tokens", "all", user})
}

func overwritePassword(ctx context.Context, user, option string) error {
	// The start satisfies a site's acCheckPasswordStrength. iRODS takes at most 42 characters.
	password := "Rg7-" + rand.Text()[:26]
	title := "iadmin moduser " + user + " password"
	line := "moduser " + user + " password " + password + option + "\n"
	output, err := icommand{name: "iadmin", input: line, title: title}.run(ctx)
	if err != nil {
		return errors.New(strings.ReplaceAll(err.Error(), password, "..."))
	}
	// An iadmin that refuses by itself says so, but exits with 0.
	if strings.Contains(output, "failed") {
		return fmt.Errorf("%s: %s", title, strings.ReplaceAll(output, password, "..."))
	}
	return nil
}

// Lifetimes returns the zone's password_min_time and password_max_time, in seconds.
// iRODS 4.3.0 cannot tell.
func (a Admin) Lifetimes(ctx context.Context) (least, most int, err error) {
	least, err = a.authSetting(ctx, "password_min_time")
	if err != nil {
		return 0, 0, err
	}
	most, err = a.authSetting(ctx, "password_max_time")
	return least, most, err
}

func (a Admin) authSetting(ctx context.Context, option string) (int, error) {
	output, err := a.run(ctx, "get_grid_configuration", "authentication", option)
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(strings.TrimSpace(output))
}
