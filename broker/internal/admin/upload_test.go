package admin_test

import (
	"bytes"
	"errors"
	"io"
	"mime/multipart"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestAnUploadedListIsAtMostTwoMiB(t *testing.T) {
	b := bt.New(t)
	browser, rest := b.Administrator(warden, bt.Zone)
	const path, limit = "/api/v1/admin/zones/tempZone/invitations", 2 << 20
	list := func(size int) string { return piet + "\n" + strings.Repeat(" ", size-len(piet)-1) }
	rest.Do("POST", path, []byte(list(limit+1))).Want(413, "2048 KiB")
	rest.Do("POST", path, []byte(list(limit))).Want(200, piet)
	// On the site, the rest of the form counts too.
	browser.Post("/admin/import", "zone", bt.Zone, "list", list(limit)).Want(413, "2048 KiB")
	browser.Post("/admin/import", "zone", bt.Zone, "list", list(limit-100)).Want(200, piet)
}

func upload(t *testing.T, browser *testkit.Client, file string) testkit.Reply {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	part, err := form.CreateFormFile("file", "<guests>.csv")
	require.NoError(t, err)
	_, err = io.WriteString(part, file)
	require.NoError(t, errors.Join(err, form.WriteField("zone", bt.Zone), form.WriteField("dry_run", "yes"), form.Close()))
	return browser.With("Content-Type", form.FormDataContentType()).Do("POST", "/admin/import", body.Bytes())
}

func TestAnUploadedListIsKeptForTheChoiceOfAColumnAndAfterACheck(t *testing.T) {
	b := bt.New(t)
	browser, _ := b.Administrator(warden, bt.Zone)
	again := func(page testkit.Reply, fields ...string) testkit.Reply {
		return browser.Post("/admin/import", append(fields, "zone", bt.Zone, "kept", page.Find(`name="kept" value="([^"]+)"`))...)
	}
	file := "Name;Login;E-mail\r\nZo\xeb;zoe;" + piet + "\r\n" + strings.Repeat(" ", 2<<20-1000)
	refused := upload(t, browser, file).Want(422, "choose one as the user column", `<option value="E-mail">`, "<guests>.csv")
	checked := again(refused, "user_column", "E-mail", "dry_run", "yes").
		Want(200, "Nobody has been invited yet", `<option value="E-mail" selected>`)
	assert.Zero(t, b.Count("memberships"))
	again(checked, "list", anna, "dry_run", "yes").Want(200, anna)
	assert.NotContains(t, again(checked, "user_column", "E-mail").Want(200, "The list was imported").Body, `name="kept"`)
	assert.Equal(t, 1, b.Count("accounts WHERE display_name = 'Zoë'"))
	browser.Post("/admin/import", "zone", bt.Zone, "kept", "H4sI").Want(422, "Choose the file again")

	wrong := upload(t, browser, strings.Repeat("x\n", 1_000_000)).Want(422, "999999 in all")
	assert.Less(t, len(wrong.Body), 20_000)
}
