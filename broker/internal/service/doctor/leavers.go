package doctor

import (
	"errors"
	"fmt"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/internal/checkup"
)

// checkLeavers checks that people lose access when their authority no longer knows them.
func checkLeavers(r *checkup.Report, s *service.Service, zones []zone.Zone) {
	tokens := slices.ContainsFunc(zones, func(z zone.Zone) bool { return z.AllowTokens })
	for _, a := range s.Authorities.All {
		var kept, unknown error
		rechecked := a.Recheck != 0 || a.Sync.Every != 0
		atRisk := tokens && !a.Disabled && !guestsOnly(a.Authority)
		if atRisk && !rechecked {
			kept = errors.New("someone who leaves keeps their tokens, since a token asks no authority")
		}
		r.Warn("leavers of "+a.Name, kept, `set recheck = "30d" for this authority or, for LDAP, sync.every`)
		for _, rule := range a.Rules {
			if !slices.Contains(zone.Names(zones), rule.Zone) {
				unknown = fmt.Errorf("there is no zone %s", rule.Zone)
			}
		}
		if len(a.Rules) > 0 {
			r.Warn("rules of "+a.Name, unknown, "correct the rule, or create the zone")
		}
	}
}

// guestsOnly tells whether an authority only signs in invited people, and gives nobody access by itself.
func guestsOnly(a config.Authority) bool {
	hasOwnUsers := len(a.Domains) > 0 || a.OIDC.UsernameClaim != ""
	return a.Linkable && !hasOwnUsers && len(a.Rules) == 0
}
