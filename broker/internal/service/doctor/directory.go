package doctor

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/authority/ldap"
	"github.com/rodsgate/rodsgate/broker/internal/authority/radius"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/checkup"
)

// checkPasswordAuthority looks closer at an LDAP or RADIUS authority that has answered its probe.
func checkPasswordAuthority(ctx context.Context, r *checkup.Report, a *authority.Authority, limits config.Limits) {
	ctx, cancel := context.WithTimeout(ctx, authority.TimeLimit(a.Authority))
	defer cancel()
	switch driver := a.Upstream.(type) {
	case *radius.Driver:
		r.Warn("servers of "+a.Name, driver.Survey(ctx), "have each server answer, with a Message-Authenticator in every reply")
	case *ldap.Driver:
		survey, err := driver.Survey(ctx)
		if r.Warn("directory of "+a.Name, err, "check what ldap.bind_dn may read") {
			checkDirectory(r, a.Name, survey)
			checkLockOut(r, a.Name, cmp.Or(a.Burst, limits.Burst), survey.LockOut)
		}
	}
}

func checkDirectory(r *checkup.Report, name string, survey ldap.Survey) {
	if len(survey.Hidden) > 0 {
		err := fmt.Errorf("some entries do not show %s, so those people are not suspended when their account is disabled or expires",
			strings.Join(survey.Hidden, " and "))
		r.Warn("leavers of "+name, err, "let ldap.bind_dn read that, and use port 636 or 389 rather than the global catalog")
	}
	if len(survey.Missing) > 0 {
		r.Warn("rules of "+name, fmt.Errorf("the directory shows no such group:\n%s", strings.Join(survey.Missing, "\n")),
			"give each rule its group's whole distinguished name, which changes when the group is moved")
	}
}

// checkLockOut promises no more than a burst can keep. The back-off only slows
// guesses down, and a domain counts on for as long as they keep coming.
func checkLockOut(r *checkup.Report, name string, burst int, l ldap.LockOut) {
	check := "lock-out of " + name
	switch {
	case l.Threshold == 0:
	case burst < l.Threshold:
		r.Warn(fmt.Sprintf("%s: the burst of %d is below the threshold of %d; wrong passwords that keep coming, "+
			"less than %.0f minutes apart, still lock an account",
			check, burst, l.Threshold, l.Window.Minutes()), nil, "")
	default:
		mend := fmt.Sprintf("set burst = %d or less for this authority; that stops a quick run of wrong passwords, "+
			"but not one that goes on for minutes", l.Threshold-1)
		if l.Threshold == 1 {
			mend = "raise the threshold in the domain; no burst is below it"
		}
		r.Warn(check, fmt.Errorf("%s locks an account after %d wrong passwords, and rodsgate passes on %d before it pauses",
			l.Policy, l.Threshold, burst), mend)
	}
}
