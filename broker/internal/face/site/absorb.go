package site

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// Someone who has an account, and is invited under another name, can add that invitation to
// their account. The link proves the invitation, and a recent sign-in the account.

const absorbPath = "/account/add-invitation/"

func invitationOf(c echo.Context) credential.Link {
	return credential.Link{Purpose: link.Activate, Value: c.Param("hash")}
}

// offerFirstAccount adds to an activation page the other account that gets mail at the same address, if there is one.
func (s *Site) offerFirstAccount(c echo.Context, invited *account.Account, d data) error {
	if membership.CanAbsorb(invited) != nil {
		return nil
	}
	others, err := account.ByAddress(c.Request().Context(), s.DB, invited.Email)
	for _, other := range others {
		if other.ID != invited.ID && other.ActivatedAt != nil {
			d["FirstAccount"], d["AbsorbPath"] = other.Name, absorbPath+c.Param("hash")
		}
	}
	return err
}

func (s *Site) absorbForm(v *visit) error {
	invited, err := s.Credentials.Follow(v.ctx, invitationOf(v))
	if err != nil {
		return err
	}
	if err := membership.CanAbsorb(invited); err != nil {
		return err
	}
	return s.render(v, http.StatusOK, "add-invitation", data{"Invited": invited})
}

func (s *Site) absorb(v *visit) error {
	if err := s.Credentials.AddInvitation(v.ctx, v.owner(), invitationOf(v)); err != nil {
		return err
	}
	return seeOther(v, connectPath)
}
