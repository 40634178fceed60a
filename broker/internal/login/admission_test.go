package login_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestAZoneTrustsOnlyTheAuthoritiesThatItNames(t *testing.T) {
	t.Parallel()
	f, rival := withRival(t)
	f.Policy(bt.Zone, func(z *zone.Zone) { z.TrustedAuthorities = []string{"rival"} })
	f.signIn("2", gus, true).Want(401, "not been invited")
	rival.next("3", rex, true)
	f.Browser().Get("/login/with/rival").Want(200, "Your account")
}

func TestSomeoneWhoIsSuspendedInAZoneCannotJoinItAgain(t *testing.T) {
	t.Parallel()
	f := newFederation(t)
	f.Add(fay, bt.Other)
	f.Policy(bt.Other, open)
	f.Do("suspend", fay, bt.Input{Zone: bt.Other})
	f.Delete(fay, bt.Other).Want(204)
	browser := f.signedIn("1", fay)
	browser.Post("/account/join", "zone", bt.Other).Want(403)
	f.Do("resume", fay, bt.Input{Zone: bt.Other})
	browser.Post("/account/join", "zone", bt.Other).Want(200)
}

func TestARequestForAccessIsNotMailedToTheAdministratorsOfOtherZones(t *testing.T) {
	t.Parallel()
	f := newFederation(t)
	f.Do("grant-admin", piet, bt.Input{Zone: bt.Zone})
	f.Do("grant-admin", anna, bt.Input{Zone: bt.Other})
	f.Policy(bt.Other, func(z *zone.Zone) { z.Admission = zone.OnApproval })
	f.Mails("")
	f.signedIn("1", fay).Post("/account/join", "zone", bt.Other).Want(200)
	assert.Contains(t, f.Mail(anna).Subject, "asks for access")
	assert.Empty(t, f.Mails(piet))
}

func TestTheSameLocalPartInASubdomainIsAnotherPerson(t *testing.T) {
	t.Parallel()
	b, _ := withDirectory(t)
	b.Add("ada@lab.uni.example", bt.Zone).Want(201)
	assert.False(t, b.Admits("ada@lab.uni.example", adaSecret))
	assert.Equal(t, "wrong_password", b.LastReason())
}
