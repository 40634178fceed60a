package console_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// years is a site that runs on the moved clock, and writes down what it really allowed on each day.
type years struct {
	*bt.Broker
	dice     *rand.Rand
	managers map[string]admin.Caller
	links    map[string]string
	// reached has a key "DAY GROUP" for each guest who could log in then, and was to be in that group.
	reached map[string][]string
}

var yearsProjects = []string{"soil", "ocean", "school"}

func (y *years) observe(name string) {
	if !mayLogIn(y.Broker, name) {
		return
	}
	for _, group := range strings.Fields(y.Ordered(name)) {
		key := inDays(y.Broker, 0) + " " + group
		if !slices.Contains(y.reached[key], name) {
			y.reached[key] = append(y.reached[key], name)
		}
	}
}

// act does one ordinary thing. Many are refused, such as removing someone who is not in the project.
func (y *years) act(name string) {
	project := yearsProjects[y.dice.IntN(len(yearsProjects))]
	manager := y.managers[project]
	try := func(action string, details ...string) {
		_ = y.TryInProject(manager, project, action, append(details, "users", name)...)
	}
	switch y.dice.IntN(10) {
	case 0, 1:
		try("invite", "ends", inDays(y.Broker, 5+y.dice.IntN(55)))
	case 2:
		try("invite")
	case 3:
		y.SignedIn(name).Post(y.links[project] + "/signed-in")
		try("approve")
	case 4, 5:
		browser := y.SignedIn(name)
		if page := browser.Get("/account/renew"); strings.Contains(page.Body, `name="grant"`) {
			browser.Post("/account/renew", "grant", grantOn(y.Broker, page), "until", inDays(y.Broker, 60), "reason", "More")
		}
		for project, manager := range y.managers {
			_ = y.TryInProject(manager, project, "renew", "users", name)
		}
	case 6:
		try("confirm")
	case 7:
		try("remove")
	case 8:
		_ = y.Try(bt.Operator, "resume", name, bt.Input{Zone: bt.Zone})
	case 9:
		if y.dice.IntN(3) == 0 {
			_ = y.Try(bt.Operator, "suspend", name, bt.Input{Zone: bt.Zone})
		}
	}
}

// lead is what happens to the site as a whole.
func (y *years) lead(n int) {
	switch n {
	case 200: // a sponsor leaves
		y.Do("delete", y.managers["ocean"].Name, bt.Input{})
		y.managers["ocean"] = bt.Operator
	case 300:
		y.InProject(bt.Operator, "soil", "set", "require_totp", "true")
	case 330:
		y.InProject(bt.Operator, "soil", "set", "require_totp", "false")
	case 600:
		y.InProject(bt.Operator, "school", "close")
	}
}

func TestOverTwoYearsTheReportAgreesWithWhatWasAllowedOnEachDay(t *testing.T) {
	testkit.Slow(t, "thousands of steps")
	t.Parallel()
	b := bt.New(t, func(c *config.Config) { c.Lifetimes.History = tomlfile.Duration(800 * day) })
	y := years{b, rand.New(rand.NewPCG(1, 2)), map[string]admin.Caller{}, map[string]string{}, map[string][]string{}}
	for project, policy := range map[string]string{"soil": "max_stay 90d", "ocean": "review 120d", "school": "max_stay 60d review 30d"} {
		y.managers[project], _ = b.Project(project, strings.Fields(policy)...)
		y.links[project] = b.JoinLink(y.managers[project], project, "seats", "100", "ends", inDays(b, 800))
	}
	var guests []string
	for i := range 4 {
		guests = append(guests, b.Member(fmt.Sprintf("guest%d@partner.example", i), bt.Other))
	}
	observeAll := func() {
		for _, name := range guests {
			y.observe(name)
		}
	}
	var days []string
	for n := range 730 {
		b.Advance(b.Now().Truncate(day).Add(day + 9*time.Hour).Sub(b.Now()))
		if outage := n >= 400 && n < 440; outage {
			continue // nobody could log in, and no job ran
		}
		days = append(days, inDays(b, 0))
		require.NoError(t, b.Expire(t.Context()))
		observeAll()
		b.Advance(time.Minute)
		require.NoError(t, b.Oversight.Watch(t.Context()))
		y.lead(n)
		observeAll()
		if n%3 == 0 {
			name := guests[y.dice.IntN(len(guests))]
			y.act(name)
			y.observe(name)
		}
	}
	for _, happened := range []string{"action = 'join'", "action = 'renew'", "action = 'confirm'", "detail LIKE '%nobody confirmed%'"} {
		assert.Positive(t, b.Count("history WHERE "+happened), happened)
	}
	require.NoError(t, audit.Sweep(t.Context(), b.DB, b.Now()))
	for _, on := range days {
		for _, project := range yearsProjects {
			group := "research-" + project
			require.ElementsMatch(t, y.reached[on+" "+group], holders(b, group, on), "%s on %s", group, on)
		}
	}
}
