package admin_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestAPersonsPageSaysWhoSuspendedThemAndWhy(t *testing.T) {
	b := bt.New(t)
	site, _ := b.Administrator(boss, "")
	ofZone, rest := b.Administrator(warden, bt.Zone)
	b.Member(shared, bt.Zone, bt.Other)
	b.Do("suspend", shared, bt.Input{Zone: bt.Zone, Reason: "an old matter"})
	b.Do("resume", shared, bt.Input{Zone: bt.Zone})
	page := ofZone.Post("/admin/actions/suspend", "user", shared, "zone", bt.Zone, "reason", "<b>left</b>").
		Want(200, "In tempZone, by "+warden)
	assert.Contains(t, page.Body, "Reason: &lt;b&gt;left")
	b.Do("suspend", shared, bt.Input{Zone: bt.Other, Reason: "secret of a zone"})
	site.Post("/admin/actions/suspend", "user", shared, "reason", "secret of the site").
		Want(200, "secret of a zone", "On the whole site, by "+boss, "secret of the site")
	for _, body := range []string{ofZone.Get("/admin/users/"+shared).Want(200, "On the whole site").Body,
		rest.Get("/api/v1/admin/users/"+shared).Want(200, warden).Body} {
		for _, hidden := range []string{"secret of", boss, bt.Other, "an old matter"} {
			assert.NotContains(t, body, hidden)
		}
	}
	b.SQL(`DELETE FROM history`)
	site.Get("/admin/users/"+shared).Want(200, "no longer says who")
}

func TestOnlyWhatAppliesIsOffered(t *testing.T) {
	b := bt.New(t)
	offers := func(name, zone string) (names []string) {
		d, err := b.Admin.Show(t.Context(), bt.Operator, name)
		require.NoError(t, err)
		for _, action := range d.Offers[zone] {
			names = append(names, action.Name)
		}
		return names
	}
	b.Add(anna, bt.Zone)
	assert.Equal(t, []string{"resend", "cancel", "set-end", "set-groups", "suspend"}, offers(anna, bt.Zone))
	assert.Equal(t, []string{"suspend", "grant-admin", "grant-auditor", "rename", "set-email", "merge", "delete"}, offers(anna, ""))
	b.Do("suspend", anna, bt.Input{Zone: bt.Zone})
	assert.NotContains(t, offers(anna, bt.Zone), "resend")
	b.Do("remove", anna, bt.Input{Zone: bt.Zone})
	assert.Equal(t, []string{"resume"}, offers(anna, bt.Zone))

	b.SignedIn(b.Member(piet)).NewToken()
	b.Admits(piet, "wrong")
	b.Do("grant-admin", piet, bt.Input{})
	assert.Subset(t, offers(piet, ""), []string{"clear-backoff", "revoke-tokens", "sign-out", "revoke-admin"})
	assert.NotContains(t, offers(piet, ""), "grant-admin")
}

func TestFormsOpenWithThePresentValues(t *testing.T) {
	b := bt.New(t)
	browser, _ := b.Administrator(boss, "")
	b.Do("invite", piet, bt.Input{Zone: bt.Other})
	b.Do("invite", piet, bt.Input{Zone: bt.Zone, Ends: "2040-03-31", Groups: []string{"a", "b"}})
	b.Do("set-email", piet, bt.Input{Email: anna})
	for action, value := range map[string]string{"set-end": "2040-03-31", "invite": "2040-03-31", "set-groups": "a, b",
		"set-email": anna, "rename": piet} {
		body := browser.Get("/admin/actions/" + action + "?zone=tempZone&user=" + piet).Want(200).Body
		assert.Regexp(t, `name="(ends|groups|email|new_name)"[^>]* value="`+value+`"`, body, action)
		assert.NotContains(t, body, bt.Other, "one zone's values must not be sent for another")
	}
	browser.Post("/admin/actions/set-end?zone=tempZone&user="+piet, "user", piet, "zone", bt.Zone, "ends", "soon").Want(422, `value="soon"`)
	browser.Post("/admin/actions/rename", "user", piet, "new_name", piet).Want(422, "present user name")
}

func TestTheLastSiteAdministratorGoesOnlyIfThatIsConfirmed(t *testing.T) {
	b := bt.New(t)
	browser, rest := b.Administrator(boss, "")
	b.Do("grant-admin", "never.activated@uni.example", bt.Input{})
	b.Do("grant-admin", b.Member(piet), bt.Input{Zone: bt.Zone})
	b.Do("grant-admin", b.Member(anna), bt.Input{})
	rest.PostJSON("/api/v1/admin/users/"+anna+"/actions/suspend", nil).Want(204)
	for _, action := range []string{"suspend", "revoke-admin", "delete"} {
		browser.Get("/admin/actions/"+action+"?user="+boss).Want(200, "last administrator")
		browser.Post("/admin/actions/"+action+"?zone=tempZone&user="+boss, "user", boss, "zone", "").Want(422, `name="last_admin"`)
	}
	browser.Post("/admin/actions/revoke-admin", "user", boss, "last_admin", "true").Want(200, "grant-admin")
	browser.Get("/admin").Want(403)

	_, rest = b.Administrator(warden, "")
	assert.Contains(t, rest.PostJSON("/api/v1/admin/users/"+warden+"/actions/revoke-admin", nil).Want(204).
		Header.Get("X-Rodsgate-Warning"), "no administrator")
}

func TestTwoAdministratorsCannotEachCountOnTheOther(t *testing.T) {
	b := bt.New(t)
	b.Do("grant-admin", b.Member(piet), bt.Input{})
	b.Do("grant-admin", b.Member(anna), bt.Input{})
	// The first to take the role away has looked, and has yet to commit.
	first, err := b.DB.Begin(t.Context())
	require.NoError(t, err)
	defer func() { _ = first.Rollback(t.Context()) }()
	_, err = first.Exec(t.Context(), `SELECT pg_advisory_xact_lock(hashtext('site administrators')); UPDATE accounts
		SET site_admin = false WHERE name = '`+anna+`'`)
	require.NoError(t, err)
	second := make(chan error, 1)
	go func() { second <- b.Try(admin.Caller{Site: true}, "revoke-admin", piet, bt.Input{}) }()
	for waiting := 0; waiting == 0 && len(second) == 0; {
		waiting = b.Count("pg_stat_activity WHERE wait_event = 'advisory' AND datname = current_database()")
	}
	require.NoError(t, first.Commit(t.Context()))
	assert.ErrorContains(t, <-second, "last administrator")
}
