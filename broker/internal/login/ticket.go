package login

import (
	"errors"
	"fmt"
	"time"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

const ticketLifetime = 5 * time.Minute

// stage is the prompt that a ticket waits on.
type stage string

const (
	stageMethod  stage = "method"
	stageToken   stage = "token"
	stageBrowser stage = "browser"
	stageDevice  stage = "device"
	stageCode    stage = "code"
)

// ticket is what a login remembers between two prompts. It holds no password.
type ticket struct {
	Stage     stage
	Expires   time.Time
	Stamp     stamp
	Identity  *authority.Identity // whom an authority has vouched for
	TailGuess int64               // the guess that the first answer's end has cost
	Handoff   string
	Choice    string // of method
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
func (r *run) place() string {
	client := r.Client
	if r.onSite() {
		client = "" // a phone changes its address at any moment
	}
	return fmt.Sprintf("ticket %q %q %q %q %t", r.Door, client, zone.Names(r.Zones), r.Name, r.SecondFactorOnly)
}

func (r *run) ask(next stage, prompt api.Prompt) (Result, error) {
	r.Stage, r.Expires, r.Stamp = next, r.Now().Add(ticketLifetime), stampOf(r.account)
	state, err := r.Keys.Pack(r.place(), r.ticket)
	return Result{Prompt: &prompt, State: state}, err
}

func (r *run) openTicket() (valid bool, err error) {
	err = r.Keys.Unpack(r.place(), r.State, &r.ticket)
	if errors.Is(err, keyring.ErrUnreadable) {
		return false, nil
	}
	// Before any proof there is nothing that a change to the account could void.
	unproven := r.Stage != stageDevice && r.Stage != stageCode
	return err == nil && r.Now().Before(r.Expires) && (unproven || r.Stamp == stampOf(r.account)), err
}
