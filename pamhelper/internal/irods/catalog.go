package irods

import (
	"context"
	"fmt"
	"strconv"
	"strings"
)

// Users maps a lower-case name to its spellings in iRODS. Names that differ only in
// case are separate users in iRODS, but one account to the broker.
type Users map[string][]string

// Spellings returns the iRODS users that equal name, ignoring case.
func (u Users) Spellings(name string) []string { return u[strings.ToLower(name)] }

func (u Users) Add(name string) { u[strings.ToLower(name)] = append(u.Spellings(name), name) }

// list returns the lines that iadmin prints. iadmin exits with 0 after a failed query,
// so the output is checked for that too.
func (a Admin) list(ctx context.Context, args ...string) (lines []string, err error) {
	output, err := a.run(ctx, args...)
	if err != nil {
		return nil, err
	}
	for line := range strings.Lines(output) {
		if strings.Contains(line, "query failed for [") {
			return nil, fmt.Errorf("iadmin %s: %s", strings.Join(args, " "), strings.TrimSpace(output))
		}
		line = strings.TrimSpace(line)
		if line != noRows {
			lines = append(lines, line)
		}
	}
	return lines, nil
}

// Users returns the zone's users. Groups are not among them.
func (a Admin) Users(ctx context.Context) (Users, error) {
	lines, err := a.list(ctx, "lu")
	if err != nil {
		return nil, err
	}
	users := Users{}
	for _, line := range lines {
		if name, ok := strings.CutSuffix(line, "#"+a.Zone); ok {
			users.Add(name)
		}
	}
	// Every zone has at least its administrator.
	if len(users) == 0 {
		return nil, fmt.Errorf("iadmin lists no user of the zone %s; is this the right iRODS?", a.Zone)
	}
	return users, nil
}

// User is an entry of the catalog. Its zero value stands for an unknown name.
type User struct {
	ID   int64
	Type string // rodsuser, rodsadmin, rodsgroup and so on
}

// User looks up a name.
func (a Admin) User(ctx context.Context, name string) (User, error) {
	if err := checkNames(name); err != nil {
		return User{}, err
	}
	lines, err := a.list(ctx, "lu", a.qualified(name))
	if err != nil {
		return User{}, err
	}
	var user User
	for _, line := range lines {
		// The first line of each kind counts: the free-text fields come later.
		key, value, _ := strings.Cut(line, ": ")
		switch {
		case key == "user_id" && user.ID == 0:
			user.ID, err = strconv.ParseInt(value, 10, 64)
		case key == "user_type_name" && user.Type == "":
			user.Type = value
		}
	}
	return user, err
}

// Type returns the User's type, or "" for an unknown name.
func (a Admin) Type(ctx context.Context, name string) (string, error) {
	user, err := a.User(ctx, name)
	return user.Type, err
}

// UsersWithAnAt returns, by name, the users of the zone whose name has an @.
func (a Admin) UsersWithAnAt(ctx context.Context) (map[string]User, error) {
	rows, err := query(ctx, "%s %s %s#%s", "select USER_ID, USER_TYPE, USER_NAME, USER_ZONE where USER_NAME like '%@%'")
	if err != nil {
		return nil, err
	}
	users := map[string]User{}
	for _, row := range rows {
		id, rest, err := cutNumber(row)
		if err != nil {
			return nil, err
		}
		kind, qualified, _ := strings.Cut(rest, " ")
		if name, ok := strings.CutSuffix(qualified, "#"+a.Zone); ok {
			users[name] = User{ID: id, Type: kind}
		}
	}
	return users, nil
}

// Groups returns the zone's groups, without the personal group that each user has.
func (a Admin) Groups(ctx context.Context) (map[string]bool, error) {
	lines, err := a.list(ctx, "lg")
	if err != nil {
		return nil, err
	}
	groups := map[string]bool{}
	for _, line := range lines {
		groups[line] = true
	}
	return groups, nil
}

// Members returns the zone's users in a group; none for an unknown group.
func (a Admin) Members(ctx context.Context, group string) (map[string]bool, error) {
	if err := checkNames(group); err != nil {
		return nil, err
	}
	lines, err := a.list(ctx, "lg", group)
	if err != nil {
		return nil, err
	}
	members := map[string]bool{}
	for _, line := range lines {
		if name, ok := strings.CutSuffix(line, "#"+a.Zone); ok {
			members[name] = true
		}
	}
	return members, nil
}
