package admin_test

import (
	"strings"
	"testing"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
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
