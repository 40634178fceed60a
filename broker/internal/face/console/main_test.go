package console_test

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestMain(m *testing.M) { bt.Main(m) }

const (
	day = 24 * time.Hour
	ada = "ada@partner.example"
	bob = "bob@partner.example"
)

func inDays(b *bt.Broker, n int) string { return b.Now().UTC().AddDate(0, 0, n).Format(time.DateOnly) }

// join invites someone new to a project, and has them activate their account.
func join(b *bt.Broker, by admin.Caller, project, name string, details ...string) {
	b.T.Helper()
	b.InProject(by, project, "invite", append(details, "users", name)...)
	b.Activate(name)
}

func shown(b *bt.Broker, project string) admin.ProjectDetails {
	b.T.Helper()
	details, err := b.Admin.ShowProject(b.T.Context(), bt.Operator, project, admin.ProjectQuery{})
	require.NoError(b.T, err)
	return details
}

func member(b *bt.Broker, project, name string) admin.Member {
	b.T.Helper()
	people := shown(b, project).People
	i := slices.IndexFunc(people, func(m admin.Member) bool { return m.Name == name })
	require.GreaterOrEqual(b.T, i, 0, "%s is not in %s", name, project)
	return people[i]
}

// holders is the report's answer to who had a group.
func holders(b *bt.Broker, group, on string) []string {
	b.T.Helper()
	names := []string{}
	err := b.Admin.Access(b.T.Context(), bt.Operator, admin.AccessQuery{Group: group, On: on}, func(rows []admin.Access) error {
		for _, row := range rows {
			names = append(names, row.User)
		}
		return nil
	})
	require.NoError(b.T, err)
	slices.Sort(names)
	return slices.Compact(names)
}

func runJobs(b *bt.Broker) {
	b.T.Helper()
	require.NoError(b.T, b.Expire(b.T.Context()))
	require.NoError(b.T, b.Sweep(b.T.Context()))
}

func subjects(b *bt.Broker, to string) (all []string) {
	for _, m := range b.Mails(to) {
		all = append(all, m.Subject)
	}
	return all
}

func acceptTerms(browser *testkit.Client, terms *agreement.Agreement) {
	browser.Post("/account/terms", "accept", strconv.FormatInt(terms.ID, 10)).Want(200)
}

// mayLogIn asks the login's own decision, without the cost of a password.
func mayLogIn(b *bt.Broker, name string) bool {
	explanation, err := b.Admin.Explain(b.T.Context(), bt.Operator, name)
	require.NoError(b.T, err)
	return slices.ContainsFunc(explanation.Zones, func(v login.Verdict) bool { return v.Zone == bt.Zone && v.CanLogIn })
}
