package login_test

import (
	"path"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/proof/handoff"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func TestAHandoffIsFinishedOnlyByItsNamesOwnProvider(t *testing.T) {
	t.Parallel()
	f, rival := withRival(t)
	url, _ := f.start(fay)
	rival.next("1", fay, true)
	f.Browser().Get("/login/with/rival?handoff="+path.Base(url)).Want(403, "not in use")
	f.visit(url, "1", fay).Want(200, "handoff-code")
}

func TestACodeFromTheBrowserIsVoidOnceTheNameBelongsToAnAuthorityWithPasswords(t *testing.T) {
	t.Parallel()
	f := newFederation(t)
	f.Policy(bt.Zone, open)
	asked := f.Converse(bt.Zone, gus, "")
	code := f.visit(regexp.MustCompile(`https://\S+`).FindString(asked.Prompt.Text), "2", gus).Find(codeOnPage)
	hospital := bt.RADIUS(t, testkit.FreeAddress(t))
	hospital.Domains = []string{"fed.example"}
	step := api.LoginRequest{User: gus, Zone: bt.Zone, Conversation: true, State: asked.State, Answer: &code}
	assert.Equal(t, api.Refused, f.Replica(bt.With(hospital)).Step(step).Result)
	assert.Equal(t, "other_authority", f.LastReason())
}

func TestAHandoffsAddressAndCodeAreStoredOnlyAsHashes(t *testing.T) {
	t.Parallel()
	f := newFederation(t)
	url, _ := f.start(fay)
	code := f.visit(url, "1", fay).Find(codeOnPage)
	dump := f.Dump()
	assert.NotContains(t, dump, path.Base(url))
	assert.NotContains(t, dump, strings.ReplaceAll(code, "-", ""))
}

// At a door the login's state runs out at the same moment, and would hide this.
func TestAHandoffsCodeExpiresOnItsOwn(t *testing.T) {
	t.Parallel()
	f := newFederation(t)
	for after, valid := range map[time.Duration]bool{handoff.Lifetime - time.Second: true, handoff.Lifetime: false} {
		url, _ := f.start(fay)
		who, err := handoff.Redeem(t.Context(), f.DB, path.Base(url), f.visit(url, "1", fay).Find(codeOnPage), f.Now().Add(after))
		require.NoError(t, err)
		assert.Equal(t, valid, who != nil, after)
	}
}
