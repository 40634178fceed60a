package membership

import (
	"cmp"
	"context"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// Rename gives an account another user name and, unless email is empty, another address. The history stays with it.
func (s *Service) Rename(ctx context.Context, c *change.Change, name, email string) error {
	a := c.Account
	if err := s.checkNewName(a, name, email); err != nil {
		return err
	}
	old := a.Name
	c.EndProofs()
	c.EndLogins("renamed")
	for i := range a.Memberships {
		a.Memberships[i].Spellings = nil
	}
	keptApart := a.EmailChosen && !a.GetsMailAt(old)
	a.Name, a.EmailChosen = name, email != "" || keptApart
	MoveMail(c, "rename", cmp.Or(email, FollowedAddress(a)), "An administrator has changed your user name from "+old+" to "+name+".")
	if err := handOverName(ctx, c, old); err != nil {
		return err
	}
	if err := s.RestartLinks(ctx, c); err != nil {
		return err
	}
	c.Record("rename", "", strings.TrimSuffix("was "+old+"; "+LinkNote(c), "; "))
	return nil
}

func (s *Service) checkNewName(a *account.Account, name, email string) error {
	if a.Service {
		return s.CheckServiceName(name, email)
	}
	if !username.IsAddress(name) {
		return s.CheckName(name, Invitee{Email: cmp.Or(email, a.Email), AnyName: true}, "")
	}
	chosen := email != "" && !s.Authorities.Internal(name)
	return s.CheckName(name, Invitee{Email: email, AnyName: a.Oversees() || chosen}, "")
}

// handOverName ties what was done under an old name to the change's account. That
// name may pass to someone else, who must not get what this person did under it.
func handOverName(ctx context.Context, c *change.Change, old string) error {
	key := username.Key(old)
	if err := audit.KeepActor(ctx, c.Tx, key, c.Account.ID); err != nil {
		return err
	}
	if err := account.RenameInviter(ctx, c.Tx, []string{key}, c.Account.Name); err != nil {
		return err
	}
	return agreement.RenameWaiver(ctx, c.Tx, []string{key}, c.Account.Name)
}

// FollowedAddress is where an account's mail goes once its name or its authority has changed.
func FollowedAddress(a *account.Account) string {
	if !a.EmailChosen && username.IsAddress(a.Name) {
		return a.Name
	}
	return a.Email
}

// MoveMail tells the owner of a change. If their mail moves with it, both addresses are told.
func MoveMail(c *change.Change, action, address, sentence string) {
	notice := mail.Letter{Template: "account-changed", Action: action, Path: "/account", What: sentence}
	if !c.Account.GetsMailAt(address) {
		notice.What += " From now on, mail about this account goes to " + address + "."
		c.MailOwner(notice)
		c.Account.Email = address
	}
	c.MailOwner(notice)
}

// RestartLinks ends the links that were mailed, and invites anew if the account needs one.
func (s *Service) RestartLinks(ctx context.Context, c *change.Change) error {
	if err := link.EndAll(ctx, c.Tx, c.Account.ID); err != nil {
		return err
	}
	if !Pending(c.Account) {
		return nil
	}
	_, err := s.SendInvitation(ctx, c, "", Greeting{})
	return err
}
