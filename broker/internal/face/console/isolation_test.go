package console_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/labstack/echo/v4"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// addresses fills a route's parameters in every way that could reach someone else's.
func addresses(route string) []string {
	fillings := map[string][]string{":project": {"soil", "hush"}, ":name": {ada, bob}, ":zone": {bt.Zone}, ":id": {"1"}}
	for _, action := range admin.Actions {
		fillings[":action"] = append(fillings[":action"], action.Name)
	}
	if strings.Contains(route, ":project") {
		fillings[":action"] = nil
		for _, action := range admin.ProjectActions {
			fillings[":action"] = append(fillings[":action"], action.Name)
		}
	}
	parameter := regexp.MustCompile(`:\w+`).FindString(route)
	if parameter == "" {
		return []string{route}
	}
	values := fillings[parameter]
	if values == nil {
		values = []string{"1"}
	}
	var all []string
	for _, value := range values {
		all = append(all, addresses(strings.Replace(route, parameter, value, 1))...)
	}
	return all
}

// Everything that the manager of soil must not learn has "hush" in it.
func TestOnNoRouteDoesAManagerSeeOrChangeWhatIsNotTheirs(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	soil, key := b.Project("soil")
	hush, _ := b.Project("hush")
	b.JoinLink(hush, "hush", "seats", "5")
	join(b, hush, "hush", bob, "display_name", "Hush Only")
	join(b, hush, "hush", ada)
	b.InProject(soil, "soil", "invite", "users", ada)
	b.Do("invite", ada, bt.Input{Zone: bt.Other, Groups: []string{"hush-group"}})
	b.Do("suspend", ada, bt.Input{Zone: bt.Other, Reason: "hush reason"})
	b.SQL(`UPDATE orders SET problem = 'there is no group research-hush'`)
	browser := b.SignedIn(soil.Name, key)
	rest := b.Browser().With("Authorization", "Bearer "+browser.NewToken("scope", "admin"))
	const others = "history WHERE project = 'hush' OR name = '" + bob + "' OR (name = '" + ada + "' AND project <> 'soil')"
	before := b.Count(others)

	web, _, err := b.Routes()
	require.NoError(t, err)
	opened := map[string]bool{}
	for _, route := range ownFormsLast(web.Routes()) {
		for _, path := range addresses(route.Path) {
			for _, reply := range probe(browser, rest, route.Method, path) {
				forOthers := strings.Contains(path, "/hush") || strings.Contains(path, "/admin") && !strings.HasSuffix(path, "/access")
				assert.False(t, forOthers && reply.Status < 400, "%s %s: %d", route.Method, path, reply.Status)
				assert.Less(t, reply.Status, 500, path)
				echoed := regexp.MustCompile(`no project \S+hush|/projects/hush|project(=|%3D|%3d)hush`).ReplaceAllString(reply.Body, "")
				assert.NotContains(t, strings.ToLower(echoed), "hush", "%s %s", route.Method, path)
				opened[path] = opened[path] || strings.Contains(reply.Body, ada) && reply.Status == http.StatusOK
			}
		}
	}
	assert.Equal(t, before, b.Count(others), "nothing was done to anyone else")
	for _, path := range []string{"/projects/soil", "/projects/soil/history", "/projects/soil/access", "/api/v1/projects/soil"} {
		assert.True(t, opened[path], path)
	}
}

// ownFormsLast puts the forms that may end the manager's own session or token behind all others.
func ownFormsLast(routes []*echo.Route) []*echo.Route {
	var first, last []*echo.Route
	for _, route := range routes {
		isAboutOthers := strings.Contains(route.Path, "/admin") || strings.Contains(route.Path, "/projects")
		if route.Method == http.MethodGet || isAboutOthers {
			first = append(first, route)
		} else {
			last = append(last, route)
		}
	}
	return append(first, last...)
}

func probe(browser, rest *testkit.Client, method, path string) []testkit.Reply {
	client, isAPI := browser, strings.HasPrefix(path, "/api/")
	if isAPI {
		client = rest
	}
	const guess = "?project=hush"
	switch {
	case method == http.MethodGet && isAPI:
		return []testkit.Reply{client.Get(path), client.Get(path + guess), client.Get(path + "?group=research-hush&project=soil")}
	case method == http.MethodGet:
		return []testkit.Reply{client.Get(path), client.Get(path + guess), client.Get(path + "?q=bob&user=" + bob)}
	case strings.HasSuffix(path, "/soil/actions/invite"), strings.HasSuffix(path, "/soil/actions/add-manager"):
		return nil // anyone may be invited; the next test compares what that tells
	case method == http.MethodDelete:
		return []testkit.Reply{client.Do(method, path, nil)}
	case isAPI:
		return []testkit.Reply{client.PostJSON(path, map[string]any{"users": []string{bob}}),
			client.PostJSON(path, map[string]any{"link": 1})}
	}
	return []testkit.Reply{client.Post(path, "users", bob, "user", bob, "name", bob, "zone", bt.Zone, "link", "1")}
}

func TestAManagerCannotTellWhetherAnAddressHadAnAccount(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	soil, key := b.Project("soil")
	const known, barred, unknown = "aaa@partner.example", "bbb@partner.example", "ccc@partner.example"
	b.Member(known)
	b.Do("suspend", b.Member(barred), bt.Input{})
	b.Advance(day)
	rest := b.Browser().With("Authorization", "Bearer "+b.SignedIn(soil.Name, key).NewToken("scope", "admin"))
	learnt := func(name string) string {
		var seen strings.Builder
		for _, action := range []string{"remove", "resend", "approve", "renew", "invite", "invite", "resend", "approve", "remove"} {
			reply := rest.PostJSON("/api/v1/projects/soil/actions/"+action, map[string]any{"users": []string{name}})
			seen.WriteString(reply.Body + rest.Get("/api/v1/projects/soil").Want(200).Body)
		}
		events, _, err := b.Admin.ProjectHistory(t.Context(), soil, "soil", 0)
		require.NoError(t, err)
		for _, event := range events {
			if event.Name == name {
				seen.WriteString(event.Action + " " + event.Detail + "\n")
			}
		}
		return regexp.MustCompile(`\d{4}-\d\d-\d\dT[^"]+|`+name).ReplaceAllString(seen.String(), "")
	}
	want := learnt(unknown)
	assert.Equal(t, want, learnt(known))
	assert.Equal(t, want, learnt(barred))
}

func TestAManagerNeedsASecondFactorAndMustNotBeSuspended(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	soil, _ := b.Project("soil")
	b.InProject(soil, "soil", "add-manager", "users", b.Member(ada))
	browser := b.SignedIn(ada)
	assert.Contains(t, browser.Get("/projects/soil").Want(403).Body, "two-step")
	key, _ := browser.Enrol(b.Now())
	browser.Get("/projects/soil").Want(200)
	b.Do("suspend", ada, bt.Input{Zone: bt.Zone})
	b.SignedIn(ada, key).Get("/projects/soil").Want(403)
}
