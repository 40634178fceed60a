package admin

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

func grantAdmin(ctx context.Context, j *job, in roleInput) error {
	if j.Account != nil && j.Account.Service {
		return fault.New(fault.Conflict, "a service account cannot be an administrator")
	}
	newAddress := j.Account != nil && in.Email != "" && !j.Account.GetsMailAt(in.Email)
	if j.Account == nil || newAddress {
		if err := j.Memberships.InviteAdministrator(ctx, j.Change, in.Email); err != nil {
			return err
		}
	}
	a := j.Account
	switch {
	case in.Zone == "" && a.SiteAdmin, slices.Contains(a.AdminZones, in.Zone):
		return nil
	case in.Zone == "":
		a.SiteAdmin = true
	default:
		a.AdminZones = append(a.AdminZones, in.Zone)
	}
	j.Record("grant-admin", in.Zone, "")
	return nil
}

func revokeAdmin(ctx context.Context, j *job, in zoneInput) error {
	a := j.Account
	switch {
	case in.Zone == "" && a.IsAdmin():
		a.SiteAdmin, a.AdminZones = false, nil
	case slices.Contains(a.AdminZones, in.Zone):
		a.AdminZones = slices.DeleteFunc(a.AdminZones, func(z string) bool { return z == in.Zone })
	default:
		return fault.Already("%s has no such role", a.Name)
	}
	j.Record("revoke-admin", in.Zone, "")
	if a.HasRole() {
		return nil
	}
	return token.RevokeAll(ctx, j.Tx, a.ID, token.Admin)
}

func rename(ctx context.Context, j *job, in renameInput) error {
	return j.Memberships.Rename(ctx, j.Change, in.NewName, in.Email)
}

func setEmail(ctx context.Context, j *job, in emailInput) error {
	if !username.IsAddress(in.Email) {
		return fault.New(fault.Invalid, "%.80q is not an e-mail address; set-email needs email, the new address", in.Email)
	}
	a := j.Account
	followed := !a.EmailChosen
	a.EmailChosen, a.EmailFixed = true, true
	if a.GetsMailAt(in.Email) {
		if followed {
			j.Record("set-email", "", "keeps "+a.Email)
		}
		return nil
	}
	j.Record("set-email", "", "from "+cmp.Or(a.Email, "none")+" to "+in.Email)
	membership.MoveMail(j.Change, "set-email", in.Email, "An administrator has changed your e-mail address. Your user name stays the same.")
	return j.Memberships.RestartLinks(ctx, j.Change)
}

func relink(ctx context.Context, j *job) error {
	a := j.Account
	selected := j.Authorities.NameFor(a.Name)
	if selected == account.Local && a.Authority == account.Local {
		return fault.New(fault.Conflict, "%s has a local password, and no authority serves the name", a.Name)
	}
	j.EndLogins("relinked")
	if err := membership.Grant(ctx, j.Change, membership.Speaker{Authority: a.Authority}, nil); err != nil {
		return err
	}
	if err := credential.Unlink(ctx, j.Change, a.Identities...); err != nil {
		return err
	}
	a.Authority, a.ActivatedAt = selected, nil
	a.PasswordHash, a.PasswordChangedAt, a.MustChangePassword = "", &j.Now, false
	j.EndLogins("relinked")
	const sentence = "An administrator has changed how you log in. Your tokens were revoked."
	membership.MoveMail(j.Change, "relink", membership.FollowedAddress(a), sentence)
	if err := token.RevokeAll(ctx, j.Tx, a.ID, token.Login, token.Admin); err != nil {
		return err
	}
	if err := j.Memberships.RestartLinks(ctx, j.Change); err != nil {
		return err
	}
	j.Record("relink", "", strings.TrimSuffix("to "+selected+"; "+membership.LinkNote(j.Change), "; "))
	return nil
}
