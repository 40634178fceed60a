package login

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// accept is the only way in. It follows when every factor was right.
func (r *run) accept(ctx context.Context, method string) (Result, error) {
	// A password that ends like a code stays counted as a guess at one until
	// here, or asking again and again would show when the two coincide.
	if err := r.Guesses.Right(ctx, throttle.Guess{ID: r.TailGuess}); err != nil {
		return Result{}, err
	}
	if r.Identity != nil {
		if err := r.admit(ctx); err != nil {
			return Result{}, err
		}
	}
	if r.token != nil || r.State != "" || r.Identity != nil { // otherwise afterProof has just looked
		if reason, err := r.standing(ctx); reason != "" || err != nil {
			return r.refusal(reason), err
		}
	}
	if r.token != nil {
		if err := token.NoteUse(ctx, r.DB, r.token, r.Now()); err != nil {
			return Result{}, err
		}
	}
	r.method = method
	result := Result{Account: r.account, Save: map[string]string{}}
	if r.HasStore && r.Choice != "" {
		result.Save[methodPointer] = r.Choice
	}
	return result, account.NoteLogin(ctx, r.DB, r.account, zone.Names(r.open), r.Name, r.Now())
}

// admit brings the account into line with its authority, and applies the
// zones' admission policies.
func (r *run) admit(ctx context.Context) error {
	joining := slices.DeleteFunc(slices.Clone(r.Zones), func(z zone.Zone) bool {
		return !r.admits(z) || r.account != nil && (r.account.In(z.Name) != nil || r.account.SuspendedIn(z.Name))
	})
	if a := r.account; a != nil && a.ActivatedAt != nil && len(joining) == 0 && !r.Identity.Refresh(new(*a)) {
		return nil
	}
	return r.Changes.Do(ctx, r.owner(), r.Name, func(c *change.Change) error {
		if r.account != nil && stampOf(c.Account) != stampOf(r.account) {
			return errors.New("the account changed during the login")
		}
		err := membership.Vouch(ctx, c, r.upstream.Name, *r.Identity)
		for _, z := range joining {
			if err == nil {
				err = membership.Admit(ctx, c, z)
			}
		}
		r.account = c.Account
		return err
	})
}

func (r *run) owner() audit.Actor { return audit.Actor{Name: r.Name, Door: r.Door} }

// record writes a verdict with its true reason to the history and the log.
func (r *run) record(ctx context.Context, result Result) error {
	e, zones := r.event(result.cause), r.Zones
	if result.Accepted() {
		e.Action, e.Detail, e.Fold, zones = audit.Login, r.method, 0, r.open
	}
	if err := r.write(ctx, e, zones); err != nil {
		return err
	}
	if result.Accepted() {
		r.Count(r.Door, "accepted")
		return nil
	}
	r.Count(r.Door, e.Reason)
	// People type passwords as names, so only a name with an account, or an address, is logged.
	name := e.Name
	if name == "" && username.IsAddress(r.Name) {
		name = r.Name
	}
	r.Log.Info("login refused", "user", name, "zone", strings.Join(zone.Names(r.Zones), ","), "door", e.Door, "client", r.Client, "reason", e.Reason)
	return nil
}

// recordOutage notes an authority's outage in the history too. Other outages
// are the database's own or an overload, and a write would only add to them.
func (r *run) recordOutage(ctx context.Context, err error) {
	r.Count(r.Door, string(Unavailable))
	if r.upstream != nil && !errors.Is(err, password.ErrBusy) {
		_ = r.write(ctx, r.event(Unavailable), r.Zones) // the door logs the outage itself
	}
}

// write stores an event once for each zone that it may concern, as a shared
// secret does not say which, so that each zone's administrators see it.
func (r *run) write(ctx context.Context, e audit.Event, zones []zone.Zone) error {
	names := zone.Names(zones)
	if r.account != nil {
		if own := slices.DeleteFunc(slices.Clone(names), func(z string) bool { return r.account.In(z) == nil }); len(own) > 0 {
			names = own
		}
	}
	if len(names) == 0 {
		names = []string{""}
	}
	for _, e.Zone = range names {
		if _, err := r.Lookups.history.Do(ctx, e); err != nil {
			return err
		}
	}
	return nil
}

// event describes a refusal. Those that cost a flood nothing share rows, and
// names without an account are not stored at all.
func (r *run) event(reason Reason) audit.Event {
	e := audit.Event{
		At: r.Now(), Door: r.Door,
		Actor: r.Client, Action: audit.Refusal, Reason: string(reason),
	}
	if r.account == nil {
		e.Fold = time.Hour
		return e
	}
	e.AccountID, e.Name = r.account.ID, r.account.Name
	if !reasons[reason].counted || r.repeated {
		e.Fold = time.Minute
	}
	return e
}
