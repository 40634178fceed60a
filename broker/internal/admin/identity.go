package admin

import (
	"context"
	"errors"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/admin/dirsync"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

func grantAdmin(ctx context.Context, j *job) error {
	if j.Account == nil || j.Email != "" && !j.Account.GetsMailAt(j.Email) {
		if _, err := j.Memberships.Invite(ctx, j.Change, membership.Invitation{AnyName: true, Email: j.Email}); err != nil {
			return err
		}
	}
	a := j.Account
	if j.Zone == "" {
		a.SiteAdmin = true
	} else if !slices.Contains(a.AdminZones, j.Zone) {
		a.AdminZones = append(a.AdminZones, j.Zone)
	}
	j.Record("grant-admin", j.Zone, "")
	return nil
}

func revokeAdmin(ctx context.Context, j *job) error {
	a := j.Account
	if !a.IsAdmin() || j.Zone != "" && !slices.Contains(a.AdminZones, j.Zone) {
		return fault.New(fault.Conflict, "%s has no such role", a.Name)
	}
	a.AdminZones = slices.DeleteFunc(a.AdminZones, func(z string) bool { return j.Zone == "" || z == j.Zone })
	a.SiteAdmin = a.SiteAdmin && j.Zone != ""
	j.Record("revoke-admin", j.Zone, "")
	if a.IsAdmin() {
		return nil
	}
	return token.RevokeAll(ctx, j.Tx, a.ID, token.Admin)
}

func rename(ctx context.Context, j *job) error {
	a, old := j.Account, j.Account.Name
	inv := membership.Invitation{AnyName: a.IsAdmin() || !username.IsAddress(j.NewName)}
	if !username.IsAddress(j.NewName) {
		inv.Email = a.Email
	}
	if err := j.Memberships.CheckName(j.NewName, inv); err != nil {
		return err
	}

	j.EndProofs()
	j.EndLogins("renamed")
	notice := mail.Letter{Template: "account-changed", Path: "/account", What: "An administrator has changed your user name from " + old + " to " + j.NewName + "."}
	j.MailOwner(notice)
	a.Name = j.NewName
	if username.IsAddress(a.Name) && a.Authority == account.Local && !a.GetsMailAt(a.Name) {
		a.Email = a.Name
		j.MailOwner(notice)
	}
	for i := range a.Memberships {
		a.Memberships[i].Spellings = nil
	}
	j.Record("rename", "", "was "+old)
	return j.restartLinks(ctx)
}

func relink(ctx context.Context, j *job) error {
	a := j.Account
	selected := j.Authorities.NameFor(a.Name)
	if selected == account.Local && a.Authority == account.Local {
		return fault.New(fault.Conflict, "%s has a local password, and no authority serves the name", a.Name)
	}
	a.Authority, a.Subject, a.ActivatedAt = selected, "", nil
	a.PasswordHash, a.PasswordChangedAt, a.MustChangePassword = "", &j.Now, false
	j.EndProofs()
	j.EndLogins("relinked")
	j.Announce("relink", "to "+selected, "An administrator has changed how you log in. Your tokens were revoked.")
	if err := token.RevokeAll(ctx, j.Tx, a.ID, token.Login, token.Admin); err != nil {
		return err
	}
	return j.restartLinks(ctx)
}

// restartLinks ends the links that were mailed, and invites anew if the account needs one.
func (j *job) restartLinks(ctx context.Context) error {
	err := link.EndAll(ctx, j.Tx, j.Account.ID)
	if err == nil && membership.Pending(j.Account) {
		_, err = j.Memberships.SendInvitation(ctx, j.Change, "")
	}
	return err
}

// erase also serves for someone whose account has gone with its last zone.
// Only the revocation feeds keep the name, until iRODS has no use for it.
func erase(ctx context.Context, j *job) error {
	alias := "erased-" + secret.Random(secret.Readable, 8)
	ids, keys, err := j.traces(ctx)
	if err != nil {
		return err
	}
	var id int64
	if j.Account != nil {
		id = j.Account.ID
		j.EndLogins("deleted")
		j.Delete()
	}
	found, err := audit.Erase(ctx, j.Tx, ids, keys, alias)
	if err != nil {
		return err
	}
	if !found && j.Account == nil {
		return notFound(j.Name)
	}
	for _, key := range keys {
		err = errors.Join(err, dirsync.Erase(ctx, j.Tx, key, alias))
	}
	for _, id := range ids {
		err = errors.Join(err, mail.Discard(ctx, j.Tx, id), throttle.Clear(ctx, j.Tx, id, throttle.Password, throttle.Code))
	}
	actor := j.By.Name
	if slices.Contains(keys, username.Key(actor)) {
		actor = alias
	}
	return errors.Join(err,
		account.ForgetInviter(ctx, j.Tx, keys, alias),
		agreement.ForgetWaiver(ctx, j.Tx, keys, alias),
		audit.Record(ctx, j.Tx, audit.Event{At: j.Now, AccountID: id, Name: alias, Door: j.By.Door, Actor: actor, Action: "delete"}))
}

// traces lists the accounts that a person has had, and their names, less those
// that someone else has taken since.
func (j *job) traces(ctx context.Context) (ids []int64, keys []string, err error) {
	key := username.Key(j.Name)
	if ids, err = audit.EndedAs(ctx, j.Tx, key); err != nil {
		return nil, nil, err
	}
	if j.Account != nil {
		ids = append(ids, j.Account.ID)
	}
	earlier, err := audit.Names(ctx, j.Tx, ids)
	if err != nil {
		return nil, nil, err
	}
	holders, err := account.ByKeys(ctx, j.Tx, earlier)
	return ids, append(slices.DeleteFunc(earlier, func(name string) bool { return name == key || holders[name] != nil }), key), err
}
