package login

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// Lookups are the statements on the path of every login. Logins that run at
// the same time share them, so what they return must not be changed.
type Lookups struct {
	accounts database.Batcher[string, *account.Account]
	tokens   database.Batcher[string, *token.Token]
	terms    database.Batcher[int64, []string]
	// Each login waits for its own line: none is answered before that is on disk.
	history database.Batcher[audit.Event, struct{}]
}

// NewLookups returns the lookups on one database.
func NewLookups(q database.Querier) *Lookups {
	l := &Lookups{}
	l.accounts.Run = func(ctx context.Context, keys []string) (map[string]*account.Account, error) {
		return account.ByKeys(ctx, q, keys)
	}
	l.tokens.Run = func(ctx context.Context, values []string) (map[string]*token.Token, error) {
		return token.Find(ctx, q, []token.Scope{token.Login, token.Saved}, values...)
	}
	l.terms.Run = func(ctx context.Context, accounts []int64) (map[int64][]string, error) {
		return agreement.OwedZones(ctx, q, accounts)
	}
	l.history.Run = func(ctx context.Context, events []audit.Event) (map[audit.Event]struct{}, error) {
		return nil, audit.Record(ctx, q, events...)
	}
	return l
}

// claim reads who a name is, and judges nothing.
func (s *Service) claim(ctx context.Context, a Attempt) (claim, error) {
	c := claim{Attempt: a, upstream: s.Authorities.For(a.Name)}
	if a.Answer != nil {
		c.answer = *a.Answer
	}
	if username.Check(a.Name) != nil {
		return c, nil
	}
	found, err := s.Lookups.accounts.Do(ctx, username.Key(a.Name))
	c.account = found
	return c, err
}

// owedBy lists the zones whose terms a claim's account has yet to accept. The site asks for none.
func (s *Service) owedBy(ctx context.Context, c claim) ([]string, error) {
	if c.account == nil || c.onSite() {
		return nil, nil
	}
	return s.Lookups.terms.Do(ctx, c.account.ID)
}

func (c claim) target() throttle.Target {
	t := throttle.At(c.Name, stampOf(c.account).Account)
	if c.upstream != nil {
		t.Burst = c.upstream.Burst
	}
	return t
}

func (a Attempt) onSite() bool { return len(a.Zones) == 0 }
