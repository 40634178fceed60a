package admin_test

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestAPersonsExportHoldsTheirDataAndNoSecretNorAnyoneElses(t *testing.T) {
	t.Parallel()
	b := bt.New(t, bt.ByName)
	b.Member(anna)
	browser, rest := b.Administrator(piet, "")
	inviteTo(b, piet, bt.Zone, "2030-06-30", patients)
	token := browser.NewToken()
	require.True(t, b.Admits(piet, token))
	require.False(t, b.Admits(piet, "a wrong password"))
	rest.PostJSON("/api/v1/admin/users/"+anna+"/actions/suspend", map[string]string{"reason": "her own affair"}).Want(204)

	browser.Get("/account").Want(200, `href="/account/export"`)
	reply := browser.Get("/account/export").Want(200, patients, "laptop", "wrong_password", "127.0.0.1")
	assert.Contains(t, reply.Header.Get("Content-Disposition"), "attachment")
	sections := testkit.Decode[map[string]json.RawMessage](reply)
	assert.Contains(t, string(sections["account"]), `"has_one_time_codes": true`)
	assert.Contains(t, string(sections["done_to_others"]), `"suspend"`)
	for _, foreign := range []string{anna, "her own affair", token, "argon2", `\\x`, "digest", "sealed", "hash"} {
		assert.NotContains(t, reply.Body, foreign)
	}
	assert.JSONEq(t, reply.Body, rest.Get("/api/v1/admin/users/"+piet+"/export").Want(200).Body)
	rest.Get("/api/v1/admin/users/nobody@partner.example/export").Want(404)

	b.Advance(11 * time.Minute)
	assert.Equal(t, "/login", browser.Get("/account/export").URL.Path)
}

func TestOnlyTheSitesAdministratorsExportSomeoneElse(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	browser, rest := b.Administrator("boss@partner.example", bt.Zone)
	b.Member(piet)
	browser.Get("/admin/users/" + piet + "/export").Want(403)
	rest.Get("/api/v1/admin/users/" + piet + "/export").Want(403)
}

func TestTheExportReadsEveryTableThatNamesAnAccount(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	tables, err := database.Column[string](t.Context(), b.DB,
		`SELECT table_name::text FROM information_schema.columns WHERE column_name = 'account_id' AND table_schema = current_schema()`)
	require.NoError(t, err)
	require.NotEmpty(t, tables)
	source := testkit.Read(t, filepath.Join(testkit.Root(t), "broker/internal/admin/dossier.go"))
	for _, table := range tables {
		assert.True(t, strings.Contains(source, "FROM "+table), "dossier.go needs a section for %s", table)
	}
}
