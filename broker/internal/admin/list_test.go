package admin_test

import (
	"cmp"
	"html"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func listed(rest *testkit.Client, query string) (names []string) {
	for _, u := range follow[admin.User](rest, "/api/v1/admin/users?"+query) {
		names = append(names, u.Name)
	}
	return names
}

func inDays(b *bt.Broker, n int) string { return b.Now().UTC().AddDate(0, 0, n).Format(time.DateOnly) }

func TestASearchHeedsNeitherAccentsNorOrder(t *testing.T) {
	b := bt.New(t)
	_, rest := b.Administrator(boss, "")
	for name, full := range map[string]string{piet: "José García", anna: "Łukasz Strauß-Ødegård", shared: `Σοφία 100% a\b`} {
		b.Do("invite", name, bt.Input{Zone: bt.Zone, DisplayName: full})
	}
	for text, want := range map[string][]string{
		"jose garcia": {piet}, "García José": {piet}, "GARCÍA, JOSÉ": {piet}, "Jose\u0301": {piet}, "garcia piet@": {piet},
		"lukasz strauss odegard": {anna}, "σοφια": {shared}, "%": {shared}, "％": {shared}, `\`: {shared},
		"jose lukasz": nil, "j_se": nil, ",": nil,
	} {
		assert.Equal(t, want, listed(rest, "q="+url.QueryEscape(text)), text)
	}
}

func TestEachOrderPagesThroughEveryoneOnceInBothDirections(t *testing.T) {
	b := bt.New(t)
	browser, rest := b.Administrator(boss, "")
	seed(b, 200)
	b.SQL(`UPDATE memberships SET ends_at = '2031-01-01'::timestamptz + (account_id * length(zone) % 13) * interval '1 day'
		WHERE account_id % 3 = 0`)
	b.SQL(`UPDATE grants g SET ends_at = m.ends_at FROM memberships m WHERE m.account_id = g.account_id AND m.zone = g.zone`)
	b.SQL(`UPDATE accounts SET last_login_at = '2029-01-01'::timestamptz + id % 17 * interval '1.000001 s' WHERE id % 4 = 0`)
	everyone := follow[admin.User](rest, "/api/v1/admin/users")
	require.Len(t, everyone, 201)
	keys := map[string]func(admin.User) time.Time{
		"name":       func(admin.User) time.Time { return time.Time{} },
		"last-login": func(u admin.User) time.Time { return *cmp.Or(u.LastLoginAt, &time.Time{}) },
		"ends": func(u admin.User) time.Time {
			first := time.Date(3000, 1, 1, 0, 0, 0, 0, time.UTC)
			for _, m := range u.Memberships {
				if m.EndsAt != nil && m.EndsAt.Before(first) {
					first = *m.EndsAt
				}
			}
			return first
		},
	}
	ticks := regexp.MustCompile(`name="user" value="([^"]+)"`)
	// walk follows one kind of link as far as it goes.
	walk := func(path, rel string) (pages [][]string, last string) {
		for link := []string{"", path}; link != nil; {
			last = html.UnescapeString(link[1])
			body := browser.Get(last).Want(200, "201 accounts").Body
			var names []string
			for _, match := range ticks.FindAllStringSubmatch(body, -1) {
				names = append(names, match[1])
			}
			pages, link = append(pages, names), regexp.MustCompile(`rel="`+rel+`" href="([^"]+)"`).FindStringSubmatch(body)
		}
		return pages, last
	}
	for key, value := range keys {
		var want []string
		for _, u := range slices.SortedFunc(slices.Values(everyone), func(a, b admin.User) int {
			return cmp.Or(value(a).Compare(value(b)), strings.Compare(a.Name, b.Name))
		}) {
			want = append(want, u.Name)
		}
		for _, sort := range []string{key, "-" + key} {
			assert.Equal(t, want, listed(rest, "limit=67&sort="+sort), sort)
			active := listed(rest, "state=active") // some of them in two zones, with one last day or two
			assert.ElementsMatch(t, active, listed(rest, "limit=67&state=active&sort="+sort), sort)
			forth, last := walk("/admin?sort="+sort, "next")
			assert.Equal(t, want, slices.Concat(forth...), sort)
			back, _ := walk(last, "prev")
			slices.Reverse(back)
			assert.Equal(t, forth, back, sort)
			slices.Reverse(want)
		}
	}
	for _, query := range []string{"", "zone=otherZone", "state=active", "q=nobody"} {
		assert.Equal(t, strconv.Itoa(len(listed(rest, query))),
			rest.Get("/api/v1/admin/users?limit=5&"+query).Header.Get("X-Total-Count"), query)
	}
	for _, bad := range []string{"sort=key", "sort=ends&after=piet", "sort=ends&after=9223372036854775807_a", "ending=soon"} {
		rest.Get("/api/v1/admin/users?" + bad).Want(400)
		browser.Get("/admin?" + bad).Want(422)
	}
}

func TestTheFirstPageCountsWhatTheFiltersFind(t *testing.T) {
	const late, gone = "late@partner.example", "gone@partner.example"
	b := bt.New(t)
	b.Add(late, bt.Zone)
	b.Mail(late)
	b.Advance(30 * day)
	browser, rest := b.Administrator(boss, "")
	b.Add(anna, bt.Zone)
	for name, days := range map[string]int{piet: 10, shared: 40, gone: -1} {
		b.Do("set-end", b.Member(name), bt.Input{Zone: bt.Zone, Ends: inDays(b, days)})
	}
	b.SQL(`UPDATE accounts SET mail_refused = '550 no such user' WHERE name = $1`, anna)
	b.Admits(piet, bt.Password)
	b.Admits(piet, "wrong")
	for query, want := range map[string][]string{
		"ending=30d": {piet}, "ending=" + inDays(b, 40): {piet, shared}, "link_expired=true": {late}, "mail_refused=true": {anna},
		"never_logged_in=true": {anna, gone, late, shared}, "admins=true": {boss},
	} {
		assert.Equal(t, want, listed(rest, query), query)
	}
	browser.Get("/admin").Want(200, "1</strong> ending within", "1</strong> whose mail was refused", "1</strong> whose invitation link",
		"Refusals: 1<")
	overview, err := b.Admin.Overview(t.Context(), bt.Operator, 0)
	require.NoError(t, err)
	assert.Equal(t, []int{2, 1}, []int{overview.Days[13].Logins, overview.Days[13].Refusals}, "piet's, and the sign-in to the site")
	browser.Get("/admin/users/"+late).Want(200, "No longer works")
	browser.Get("/admin/users/"+anna).Want(200, "Works until")
	assert.NotContains(t, browser.Get("/admin/users/"+piet).Body, "Invitation link")
}

func TestAZonesAdministratorCannotCountOrSortByOtherZones(t *testing.T) {
	b := bt.New(t)
	b.Member(shared, bt.Other, bt.Zone)
	b.Do("set-end", b.Member(piet), bt.Input{Zone: bt.Zone, Ends: inDays(b, 99)})
	b.Do("set-end", shared, bt.Input{Zone: bt.Other, Ends: inDays(b, 5)})
	b.Do("grant-admin", shared, bt.Input{Zone: bt.Other})
	b.AuthCheck(bt.Other, shared, bt.Password).Want(200)
	b.AuthCheck(bt.Other, shared, "wrong").Want(401)
	b.Add(anna, bt.Other)
	b.SQL(`UPDATE accounts SET mail_refused = '550' WHERE name = $1`, anna)
	b.Admits(piet, "wrong") // in an earlier zone of the name, as the next line has it
	b.SQL(`UPDATE zones SET history_after = (SELECT max(id) FROM history) WHERE name = $1`, bt.Zone)
	browser, rest := b.Administrator(warden, bt.Zone)
	for query, want := range map[string][]string{
		"ending=30d": nil, "admins=true": nil, "mail_refused=true": nil, "never_logged_in=true": {piet, shared},
		"sort=ends": {piet, shared},
	} {
		assert.Equal(t, want, listed(rest, query), query)
	}
	first := rest.Get("/api/v1/admin/users?limit=1&sort=-last-login")
	assert.Equal(t, "2", first.Header.Get("X-Total-Count"))
	assert.Contains(t, first.Header.Get("Link"), "after=0_", "the cursor holds no time of another zone")
	browser.Get("/admin").Want(200, "2 accounts", "No request is waiting", "Logins: 0<", "Refusals: 0<")
}
