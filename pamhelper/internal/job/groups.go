package job

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/pamhelper/internal/irods"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

// membership is the work on the groups of one order, whose user exists.
type membership struct {
	*batch
	order api.Order
	user  string   // as iRODS spells it
	added []string // the groups that a job has put the user in
}

// arrange removes the user from, and adds them to, groups as the order says. It
// continues after a failure. The result may contain nils.
func (m *membership) arrange(ctx context.Context) (problems []error) {
	for _, group := range m.order.Added {
		if !slices.Contains(m.order.Groups, group) {
			problems = append(problems, m.leave(ctx, group))
		}
	}
	for _, group := range m.order.Groups {
		problems = append(problems, m.join(ctx, group))
	}
	return problems
}

func (m *membership) disown(group string) {
	m.added = slices.DeleteFunc(m.added, func(other string) bool { return other == group })
}

func (m *membership) isIn(ctx context.Context, group string) (bool, error) {
	if m.members[group] == nil {
		members, err := m.admin.Members(ctx, group)
		if err != nil {
			return false, err
		}
		m.members[group] = members
	}
	return m.members[group][m.user], nil
}

// leave removes the user from a group, but only one in managed_groups: the iRODS
// server's settings limit what the broker can ask for.
func (m *membership) leave(ctx context.Context, group string) error {
	if settings.Reserved(group) || !irods.ValidName(group) { // no job has added these
		m.disown(group)
		return nil
	}
	in, err := m.isIn(ctx, group)
	switch {
	case err != nil:
		return err
	case in && !m.Manages(group):
		const form = "%[1]s is still in the group %[2]s, which no longer matches managed_groups; to take them out: iadmin rfg %[2]s %[1]s"
		return refuse(form, m.user, group)
	case in:
		if err := m.admin.RemoveFromGroup(ctx, group, m.user); err != nil {
			return err
		}
		delete(m.members[group], m.user)
		m.job.say("took %s out of the group %s", m.user, group)
	}
	m.disown(group)
	return nil
}

func (m *membership) join(ctx context.Context, group string) error {
	if err := m.mayFill(ctx, group); err != nil {
		return err
	}
	// An existing member is not recorded in added, and so is never removed by us.
	if in, err := m.isIn(ctx, group); in || err != nil {
		return err
	}
	m.disown(group)
	kind, err := m.admin.Type(ctx, m.user)
	if err != nil {
		return err
	}
	if kind == "rodsadmin" {
		return refuse("%s is a rodsadmin in iRODS, and is not added to %s; check that this is the person who was invited", m.user, group)
	}
	// Record the group at the broker first, so that a crash cannot leave a member who is never removed.
	m.added = append(m.added, group)
	intent := api.Outcome{ID: m.order.ID, UserExists: true, Added: m.added}
	if err := m.job.report(ctx, api.Report{Outcomes: []api.Outcome{intent}}); err != nil {
		m.disown(group)
		return fmt.Errorf("noting the group %s: %w", group, err)
	}
	switch err := m.admin.AddToGroup(ctx, group, m.user); {
	case errors.Is(err, irods.ErrExists): // someone else was quicker
		m.disown(group)
	case err != nil:
		// The user may have been added despite the error. Drop the record only if iRODS says not.
		delete(m.members, group)
		if in, failed := m.isIn(ctx, group); failed == nil && !in {
			m.disown(group)
		}
		return err
	default:
		m.job.say("added %s to the group %s", m.user, group)
	}
	m.members[group][m.user] = true
	return nil
}

func (m *membership) mayFill(ctx context.Context, group string) (err error) {
	switch {
	case settings.Reserved(group):
		return refuse("rodsgate never adds anyone to the group %s", group)
	case !m.Manages(group):
		return refuse("the group %.80q does not match managed_groups in pam.toml on the iRODS server", group)
	case m.groups == nil:
		m.groups, err = m.admin.Groups(ctx)
		if err != nil {
			return err
		}
	}
	if !m.groups[group] {
		return refuse("iRODS has no group %.80q; check its spelling, or make it with iadmin mkgroup", group)
	}
	return nil
}
