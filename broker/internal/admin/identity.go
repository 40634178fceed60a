package admin

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

func grantAdmin(ctx context.Context, j *job, in roleInput) error {
	if j.Account != nil && j.Account.Service {
		return fault.New(fault.Conflict, "a service account cannot be an administrator")
	}
	if j.Account == nil || in.Email != "" && !j.Account.GetsMailAt(in.Email) {
		if _, err := j.Memberships.Invite(ctx, j.Change, membership.Invitation{AnyName: true, Email: in.Email}); err != nil {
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
	if !a.IsAdmin() || in.Zone != "" && !slices.Contains(a.AdminZones, in.Zone) {
		return fault.Already("%s has no such role", a.Name)
	}
	a.AdminZones = slices.DeleteFunc(a.AdminZones, func(z string) bool { return in.Zone == "" || z == in.Zone })
	a.SiteAdmin = a.SiteAdmin && in.Zone != ""
	j.Record("revoke-admin", in.Zone, "")
	if a.IsAdmin() {
		return nil
	}
	return token.RevokeAll(ctx, j.Tx, a.ID, token.Admin)
}

func rename(ctx context.Context, j *job, in renameInput) error {
	a, old := j.Account, j.Account.Name
	inv := membership.Invitation{AnyName: a.IsAdmin() || !username.IsAddress(in.NewName), Email: in.Email, Service: a.Service}
	if !username.IsAddress(in.NewName) {
		inv.Email = cmp.Or(in.Email, a.Email)
	}
	inv.AnyName = inv.AnyName || in.Email != "" && !j.Authorities.Internal(in.NewName)
	if err := j.Memberships.CheckName(in.NewName, inv); err != nil {
		return err
	}
	j.EndProofs()
	j.EndLogins("renamed")
	for i := range a.Memberships {
		a.Memberships[i].Spellings = nil
	}
	a.Name, a.EmailChosen = in.NewName, in.Email != "" || a.EmailChosen && !a.GetsMailAt(old)
	j.moveMail("rename", cmp.Or(in.Email, followedAddress(a)), "An administrator has changed your user name from "+old+" to "+a.Name+".")

	// The old name may pass to someone else, who must not get what this person did under it.
	keys := []string{username.Key(old)}
	err := errors.Join(audit.KeepActor(ctx, j.Tx, keys[0], a.ID), account.RenameInviter(ctx, j.Tx, keys, a.Name),
		agreement.RenameWaiver(ctx, j.Tx, keys, a.Name), j.restartLinks(ctx))
	j.Record("rename", "", strings.TrimSuffix("was "+old+"; "+membership.LinkNote(j.Change), "; "))
	return err
}

func setEmail(ctx context.Context, j *job, in emailInput) error {
	if !username.IsAddress(in.Email) {
		return fault.New(fault.Invalid, "%.80q is not an e-mail address; set-email needs email, the new address", in.Email)
	}
	followed := !j.Account.EmailChosen
	if j.Account.EmailChosen = true; j.Account.GetsMailAt(in.Email) {
		if followed {
			j.Record("set-email", "", "keeps "+j.Account.Email)
		}
		return nil
	}
	j.Record("set-email", "", "from "+cmp.Or(j.Account.Email, "none")+" to "+in.Email)
	j.moveMail("set-email", in.Email, "An administrator has changed your e-mail address. Your user name stays the same.")
	return j.restartLinks(ctx)
}

// followedAddress is where an account's mail goes once its name or its authority has changed.
func followedAddress(a *account.Account) string {
	if !a.EmailChosen && username.IsAddress(a.Name) {
		return a.Name
	}
	return a.Email
}

// moveMail tells the owner of a change. If their mail moves with it, both addresses are told.
func (j *job) moveMail(action, address, sentence string) {
	notice := mail.Letter{Template: "account-changed", Action: action, Path: "/account", What: sentence}
	if !j.Account.GetsMailAt(address) {
		notice.What += " From now on, mail about this account goes to " + address + "."
		j.MailOwner(notice)
		j.Account.Email = address
	}
	j.MailOwner(notice)
}

func relink(ctx context.Context, j *job) error {
	a := j.Account
	selected := j.Authorities.NameFor(a.Name)
	if selected == account.Local && a.Authority == account.Local {
		return fault.New(fault.Conflict, "%s has a local password, and no authority serves the name", a.Name)
	}
	if err := errors.Join(membership.Grant(ctx, j.Change, a.Authority, nil), credential.Unlink(ctx, j.Change, a.Identities...)); err != nil {
		return err
	}
	a.Authority, a.ActivatedAt = selected, nil
	a.PasswordHash, a.PasswordChangedAt, a.MustChangePassword = "", &j.Now, false
	j.EndProofs()
	j.EndLogins("relinked")
	j.moveMail("relink", followedAddress(a), "An administrator has changed how you log in. Your tokens were revoked.")
	err := errors.Join(token.RevokeAll(ctx, j.Tx, a.ID, token.Login, token.Admin), j.restartLinks(ctx))
	j.Record("relink", "", strings.TrimSuffix("to "+selected+"; "+membership.LinkNote(j.Change), "; "))
	return err
}

// restartLinks ends the links that were mailed, and invites anew if the account needs one.
func (j *job) restartLinks(ctx context.Context) error {
	err := link.EndAll(ctx, j.Tx, j.Account.ID)
	if err == nil && membership.Pending(j.Account) {
		_, err = j.Memberships.SendInvitation(ctx, j.Change, "", membership.Greeting{})
	}
	return err
}
