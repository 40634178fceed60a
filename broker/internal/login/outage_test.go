package login_test

import (
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
)

func TestAnAuthoritysOutageCostsNoGuessAtTheCodeAndGivesNoneBack(t *testing.T) {
	t.Parallel()
	b, slapd := withDirectory(t)
	b.Add(ada, bt.Zone)
	browser := b.Browser()
	browser.SignIn(ada, adaSecret).Want(200)
	key, _ := browser.Enrol(b.Now())
	require.False(t, b.Admits(ada, "wrong"))
	b.Advance(10 * time.Minute) // until the directory is asked about it again
	slapd.Stop(syscall.SIGKILL)

	b.AuthCheck(bt.Zone, ada, adaSecret+b.NextCode(key)).Want(503)
	assert.Zero(t, b.Count("guesses WHERE kind = 'code'"))
	b.AuthCheck(bt.Zone, ada, "wrong").Want(503)
	assert.Equal(t, 1, b.Count("guesses"), "this one was judged before")
}

func TestACodeThatCannotBeCheckedIsNoGuess(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	key := b.Enrol(b.Member(piet))
	b.SQL(`UPDATE totp_keys SET sealed = 'unreadable'`)
	b.Browser().SignIn(piet, bt.Password, b.NextCode(key)).Want(503)
	b.AuthCheck(bt.Zone, piet, bt.Password+b.NextCode(key)).Want(503)
	assert.Zero(t, b.Count("guesses"))
}
