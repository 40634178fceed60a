package login

import (
	"errors"
	"fmt"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

const ticketLifetime = 5 * time.Minute

// question is the prompt that a ticket waits on.
type question string

const (
	askSaved   question = "saved"
	askMethod  question = "method"
	askToken   question = "token"
	askBrowser question = "browser"
	askPasskey question = "passkey"
	askDevice  question = "device"
	askCode    question = "code"
)

// ticket is what a login remembers between two prompts. It holds no password.
type ticket struct {
	Question question
	Expires  time.Time
	Choice   string // of method
	Handoff  string
	Proved   *proved // nil until the first factor was right
}

// proved is a proof as it waits for its second factor.
type proved struct {
	Stamp    stamp
	By       kind
	Identity *authority.Identity
	Tail     throttle.Receipt
}

// stamp changes whenever a proof that was given for an account stops counting.
type stamp struct{ Account, Generation int64 }

func stampOf(a *account.Account) stamp {
	if a == nil {
		return stamp{}
	}
	return stamp{a.ID, a.Generation}
}

// place binds a ticket to its login: it opens for no other door, zone or name.
func (a Attempt) place() string {
	client := a.Client
	if a.onSite() {
		client = "" // a phone changes its address at any moment
	}
	place := fmt.Sprintf("login %q %q %q %t", a.Door, client, a.Name, a.SecondFactorOnly)
	for _, z := range a.Zones {
		place += fmt.Sprint(" ", z.ID)
	}
	return place
}

func (s *Service) seal(c claim, t ticket) (string, error) {
	t.Expires = s.Now().Add(ticketLifetime)
	return s.Keys.Pack(c.place(), t)
}

// unseal refuses a ticket that is foreign or old, or whose proof a change to the account has voided.
func (s *Service) unseal(c claim) (ticket, *stop) {
	var t ticket
	err := s.Keys.Unpack(c.place(), c.State, &t)
	if errors.Is(err, keyring.ErrUnreadable) {
		return ticket{}, c.refuse(TimedOut)
	}
	if err != nil {
		return ticket{}, c.outage(err)
	}
	expired := !s.Now().Before(t.Expires)
	voided := t.Proved != nil && t.Proved.Stamp != stampOf(c.account)
	if expired || voided || c.Answer == nil {
		return ticket{}, c.refuse(TimedOut)
	}
	return t, nil
}
