package site

import (
	"context"
	"net/http"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
)

// owedTerms are the terms that an account has yet to accept, by what follows from that.
type owedTerms struct {
	barring []agreement.Agreement // logins are refused
	coming  []agreement.Agreement // in their notice period
}

func (s *Site) owedBy(ctx context.Context, a *account.Account) (owed owedTerms, err error) {
	all, err := agreement.Owed(ctx, s.DB, a.ID, a.TermsScopes())
	if err != nil {
		return owed, err
	}
	for _, g := range all {
		blocks, err := agreement.Blocks(ctx, s.DB, a.ID, g.Zone)
		if err != nil {
			return owed, err
		}
		if !blocks {
			owed.coming = append(owed.coming, g)
		} else if g.Project() == "" { // a project's show with the project
			owed.barring = append(owed.barring, g)
		}
	}
	return owed, nil
}

func (s *Site) termsForm(v *visit) error {
	owed, err := agreement.Owed(v.ctx, s.DB, v.account.ID, v.account.TermsScopes())
	if err != nil {
		return err
	}
	// No account has the ID 0, so this returns all current terms.
	current, err := agreement.Owed(v.ctx, s.DB, 0, v.account.TermsScopes())
	if err != nil {
		return err
	}
	settled := slices.DeleteFunc(current, func(g agreement.Agreement) bool {
		return slices.ContainsFunc(owed, func(o agreement.Agreement) bool { return o.ID == g.ID })
	})
	return s.render(v, http.StatusOK, "terms", data{"Terms": owed, "Settled": settled, "Now": s.Now()})
}
