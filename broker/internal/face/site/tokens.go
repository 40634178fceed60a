package site

import (
	"strconv"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

func (s *Site) tokens(v *visit) error { return s.tokensPage(v, nil, nil) }

func (s *Site) tokensPage(v *visit, made *credential.NewToken, mistake error) error {
	tokens, err := token.List(v.ctx, s.DB, v.account.ID)
	if err != nil {
		return err
	}
	days := func(d tomlfile.Duration) int { return int(d.Std() / tomlfile.Day) }
	return s.again(v, mistake, "tokens", data{
		"Tokens": tokens, "Made": made, "Now": s.Now(), "Fresh": s.Sessions.Fresh(v.session),
		"Days": days(s.Config.Lifetimes.Token), "MaxDays": days(s.Config.Lifetimes.TokenMax),
	})
}

func (s *Site) createToken(v *visit) error {
	request := credential.TokenRequest{Name: field(v, "name"), Zones: v.Request().PostForm["zone"], Scope: token.Scope(field(v, "scope"))}
	if days := strings.TrimSpace(field(v, "days")); days != "" {
		var err error
		request.Days, err = strconv.Atoi(days)
		if err != nil || request.Days == 0 {
			return s.tokensPage(v, nil, fault.New(fault.Invalid, "The lifetime must be a number of days, from 1."))
		}
	}
	made, err := s.Credentials.CreateToken(v.ctx, v.owner(), request)
	if err != nil {
		return s.tokensPage(v, nil, err)
	}
	return s.tokensPage(v, &made, nil)
}

func (s *Site) revokeToken(v *visit) error {
	id, _ := strconv.ParseInt(v.Param("id"), 10, 64) // no token has the ID 0
	if err := s.Credentials.RevokeToken(v.ctx, v.owner(), id); err != nil {
		return err
	}
	return seeOther(v, "/account/tokens?done=token-revoked")
}
