package brokertest

import (
	"net/url"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// pairsOf makes an action's details of pairs of a name and a value.
func pairsOf(pairs ...string) admin.Values {
	values := admin.Values{}
	for i := 0; i < len(pairs); i += 2 {
		values[pairs[i]] = append(values[pairs[i]], pairs[i+1])
	}
	return values
}

// Project makes a project in Zone with the group research-NAME, and returns its manager, who is ready to sign in.
func (b *Broker) Project(name string, policy ...string) (manager admin.Caller, key string) {
	b.T.Helper()
	address := "prof-" + name + "@institute.example"
	fixed := []string{"zone", Zone, "title", "The " + name + " study", "groups", "research-" + name, "managers", address}
	b.InProject(Operator, name, "create", append(fixed, policy...)...)
	b.Activate(address)
	key = b.Enrol(address)
	return b.Manager(address), key
}

// Manager returns the reach that someone has in projects now.
func (b *Broker) Manager(name string) admin.Caller {
	b.T.Helper()
	a, err := account.ByName(b.T.Context(), b.DB, name)
	require.NoError(b.T, err)
	caller, err := admin.ManagerFor(a, audit.AdminSite)
	require.NoError(b.T, err)
	return caller
}

// Activate follows the invitation that someone has been mailed, and chooses Password.
func (b *Broker) Activate(name string) {
	b.T.Helper()
	b.Browser().Post(b.Mail(name).Link(), "password", Password).Want(200)
	b.Mails(name)
}

// TryInProject takes an action in a project.
func (b *Broker) TryInProject(caller admin.Caller, name, action string, details ...string) error {
	_, err := b.Admin.DoInProject(b.T.Context(), caller, name, action, pairsOf(details...))
	return err
}

// InProject takes an action in a project, which must succeed.
func (b *Broker) InProject(caller admin.Caller, name, action string, details ...string) admin.ProjectDone {
	b.T.Helper()
	done, err := b.Admin.DoInProject(b.T.Context(), caller, name, action, pairsOf(details...))
	require.NoError(b.T, err)
	return done
}

// JoinLink makes a join link, and returns its path.
func (b *Broker) JoinLink(caller admin.Caller, name string, details ...string) string {
	b.T.Helper()
	address, err := url.Parse(b.InProject(caller, name, "link", details...).Link.URL)
	require.NoError(b.T, err)
	return address.Path
}

// Ordered returns the groups that the sync job is told to give someone in Zone, with spaces between them.
func (b *Broker) Ordered(name string) string {
	b.T.Helper()
	var groups []string
	err := b.DB.QueryRow(b.T.Context(), `
		SELECT coalesce((SELECT groups FROM orders o JOIN zones z ON z.id = o.zone_id WHERE z.name = $1 AND o.name = $2), '{}')`,
		Zone, name).Scan(&groups)
	require.NoError(b.T, err)
	return strings.Join(groups, " ")
}
