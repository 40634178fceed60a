package site_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

const (
	addressPage = "/account/address"
	newPost     = "piet@institute.example"
)

func TestAGuestMovesTheirMailByALinkThatWorksOnce(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	browser, oldReset := b.SignedIn(b.Member(piet)), b.ResetLink(piet)
	browser.Get("/account").Want(200, addressPage)
	browser.Post(addressPage, "email", " "+newPost).Want(200, "Check your mail")
	link := b.Mail(newPost).Link()
	browser.Get(link).Want(200, newPost)
	assert.Zero(t, b.Count("accounts WHERE email <> name"), "opening the link changes nothing")

	browser.Post(link).Want(200, newPost)
	assert.Contains(t, b.Mail(piet).Text, "goes to "+newPost)
	assert.True(t, b.Admits(piet, bt.Password))
	browser.Get(link).Want(403)
	b.Browser().Get(oldReset).Want(403)
	b.Browser().Post("/user/forgot-password", "username", piet)
	assert.Contains(t, b.Mail(newPost).Link(), "/reset-password/")
	assert.Empty(t, b.Mails(piet))
}

func TestANewAddressTakesTheLinkAndItsOwnersRecentSignIn(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	browser, stranger := b.SignedIn(b.Member(piet)), b.SignedIn(b.Member("anna@partner.example"))
	browser.Post(addressPage, "email", "mistyped@institute.example").Want(200)
	earlier := b.Mail("mistyped@institute.example").Link()
	browser.Post(addressPage, "email", newPost).Want(200)
	link := b.Mail(newPost).Link()
	browser.Post(earlier).Want(403)
	stranger.Post(link).Want(403)
	assert.Equal(t, "/login", b.Browser().Post(link).URL.Path)
	b.Browser().Get(strings.Replace(link, addressPage, "/user/reset-password", 1)).Want(403)

	b.Advance(20 * time.Minute)
	browser.Get("/account").Want(200, "Your account")
	assert.Equal(t, "/login", browser.Post(link).URL.Path)
	assert.Equal(t, "/login", browser.Post(addressPage, "email", "third@institute.example").URL.Path)
	b.Advance(24 * time.Hour)
	b.SignedIn(piet).Post(link).Want(403)
	assert.Zero(t, b.Count("accounts WHERE email <> name"))
}

func TestOnlyAGuestChangesTheirAddressAndNotToAnInternalOne(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	browser := b.SignedIn(b.Member(piet))
	for address, why := range map[string]string{
		"piet@UNI.example": "internal address", "piet@lab.uni.example": "internal address", piet: "already",
		"": "not an e-mail", newPost + "\r\nBcc: x@y.example": "not an e-mail",
	} {
		browser.Post(addressPage, "email", address).Want(422, why)
	}
	assert.Empty(t, b.Mails(""))
	staff, _ := b.Administrator("boss@uni.example", "")
	assert.NotContains(t, staff.Get("/account").Body, addressPage)
	staff.Post(addressPage, "email", newPost).Want(403)

	b.SQL(`UPDATE accounts SET authority = 'idp' WHERE name = $1`, piet)
	owner := credential.Owner{}
	owner.Account, _ = account.ByName(t.Context(), b.DB, piet)
	assert.ErrorIs(t, b.Credentials.AskAddress(t.Context(), owner, newPost), credential.ErrAddressNotTheirs)
}

func TestAskingForAddressesNeitherFloodsAMailboxNorTellsOfAccounts(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	known := b.Member("anna@institute.example")
	one, other := b.SignedIn(b.Member(piet)), b.SignedIn(b.Member("jan@partner.example"))
	for i := range 3 {
		one.Post(addressPage, "email", fmt.Sprintf("piet+%d@institute.example", i)).Want(200)
	}
	one.Post(addressPage, "email", "fourth@institute.example").Want(422, "limit")
	assert.Len(t, b.Mails(""), 3)
	said := func(address string) string {
		return strings.ReplaceAll(other.Post(addressPage, "email", address).Want(200).Find(`(A link is[^<]+)`), address, "")
	}
	full := said(newPost)
	assert.Empty(t, b.Mails(""))
	assert.Equal(t, []string{full, full}, []string{said(known), said("unknown@institute.example")})
}
