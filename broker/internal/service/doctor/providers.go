package doctor

import (
	"fmt"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/checkup"
)

// checkCallbacks finds OpenID providers that could collect each other's sign-ins.
func checkCallbacks(r *checkup.Report, authorities []config.Authority) {
	var sharing []string
	for _, a := range authorities {
		if a.Driver == "oidc" && !a.Disabled && !a.OIDC.OwnCallback {
			sharing = append(sharing, a.Name)
		}
	}
	if len(sharing) > 1 {
		r.Warn("redirect URIs",
			fmt.Errorf("%s share one, so a dishonest provider could steal sign-ins from another", strings.Join(sharing, " and ")),
			"register /login/callback/NAME with each provider, and then set own_callback = true under its [authorities.oidc]")
	}
}
