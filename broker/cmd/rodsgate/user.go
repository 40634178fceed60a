package main

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

// userCmd has a field for each of admin.Actions; describeActions holds the two together.
type userCmd struct {
	List    userListCmd    `cmd:"" aliases:"find" help:"List, find or export accounts."`
	Show    userShowCmd    `cmd:"" help:"Show one account."`
	Explain userExplainCmd `cmd:"" help:"Say whether someone could log in now, and if not, why."`

	Invite              actionCmd `cmd:""`
	Resend              actionCmd `cmd:""`
	Approve             actionCmd `cmd:""`
	Cancel              actionCmd `cmd:""`
	SetEnd              actionCmd `cmd:""`
	SetGroups           actionCmd `cmd:""`
	Suspend             actionCmd `cmd:""`
	Resume              actionCmd `cmd:""`
	WaiveTerms          actionCmd `cmd:""`
	Remove              actionCmd `cmd:""`
	CreateService       actionCmd `cmd:""`
	CreateToken         actionCmd `cmd:""`
	RevokeToken         actionCmd `cmd:""`
	ClearBackoff        actionCmd `cmd:""`
	SendReset           actionCmd `cmd:""`
	ForcePasswordChange actionCmd `cmd:""`
	RemoveTOTP          actionCmd `cmd:"" name:"remove-totp"`
	RemovePasskeys      actionCmd `cmd:""`
	Unlink              actionCmd `cmd:""`
	RevokeTokens        actionCmd `cmd:""`
	SignOut             actionCmd `cmd:""`
	GrantAdmin          actionCmd `cmd:""`
	RevokeAdmin         actionCmd `cmd:""`
	Rename              actionCmd `cmd:""`
	SetEmail            actionCmd `cmd:""`
	Relink              actionCmd `cmd:""`
	Delete              actionCmd `cmd:""`
}

type actionCmd struct {
	Name        string   `arg:"" help:"The user name."`
	Zone        string   `help:"The zone."`
	Ends        string   `placeholder:"YYYY-MM-DD" help:"The last day of access (UTC), or never."`
	Reason      string   `help:"Why, for the history. The user can read it too."`
	NewName     string   `help:"The new user name."`
	DisplayName string   `help:"The person's full name."`
	Email       string   `help:"Where mail goes, if that is not the user name."`
	Groups      []string `name:"group" placeholder:"NAME" help:"An iRODS group to be in. May be repeated."`
	Label       string   `name:"name" placeholder:"LABEL" help:"The token's name."`
	Days        int      `help:"How long the token lasts; by default as lifetimes.token says."`
	Message     string   `help:"A few personal words for the mail."`
	Inviter     string   `placeholder:"ADDRESS" help:"Whom the mail names as the inviter. Replies go to them."`
	Yes         bool     `help:"Do not ask, even in a terminal."`
	ifNeeded
}

// describeActions gives each action's command its summary, and only its own flags.
func describeActions(k *kong.Kong) error {
	child := func(parent *kong.Node, name string) *kong.Node {
		if i := slices.IndexFunc(parent.Children, func(n *kong.Node) bool { return n.Name == name }); i >= 0 {
			return parent.Children[i]
		}
		return nil
	}
	for _, action := range admin.Actions {
		node := child(child(k.Model.Node, "user"), action.Name)
		if node == nil {
			return fmt.Errorf("the action %s has no command", action.Name)
		}
		node.Help = action.Summary
		node.Flags = slices.DeleteFunc(node.Flags, func(f *kong.Flag) bool {
			switch f.Name {
			case "yes":
				return !action.Unseats
			case "if-needed":
				return action.Repeat == 0
			}
			return !slices.Contains(action.Fields, strings.NewReplacer("-", "_", "group", "groups").Replace(f.Name))
		})
	}
	return nil
}

func (c actionCmd) Run(r *run, parsed *kong.Context) error {
	action := parsed.Selected().Name
	r.secretOnly = action == "create-token"
	// As from an unset variable, which must not make anyone administrator of everything.
	zoneGiven := slices.ContainsFunc(parsed.Path, func(p *kong.Path) bool { return p.Flag != nil && p.Flag.Name == "zone" })
	if action == "grant-admin" && zoneGiven && c.Zone == "" {
		return fault.New(fault.Invalid, "--zone is empty; name a zone, or leave the flag out for the whole site")
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		in := admin.Input{Zone: c.Zone, Ends: c.Ends, Reason: c.Reason, NewName: c.NewName, DisplayName: c.DisplayName, Email: c.Email,
			Groups: c.Groups, Message: c.Message, Inviter: c.Inviter, Name: c.Label, Days: c.Days, IfNeeded: c.IfNeeded}
		if err := c.confirm(r, caller, action); err != nil {
			return err
		}
		defer r.slow("changing the account of " + c.Name)()
		_, before := s.Admin.Show(r.ctx, caller, c.Name)
		done, err := s.Admin.Do(r.ctx, caller, action, c.Name, in)
		if err != nil {
			return err
		}
		if done.LastAdmin {
			fmt.Fprintln(os.Stderr, "Warning: the site has no administrator now. Appoint one with: rodsgate user grant-admin NAME")
		}
		if made := done.Token; made != nil { // alone on standard output, so that it can be sent to a file
			return r.result(true, made, func(t *text) {
				fmt.Fprintf(os.Stderr, "The token for the user name %s, valid until %s and shown only now:\n", done.Name, show(made.ExpiresAt))
				t.line("%s", made.Value)
			})
		}
		u, err := s.Admin.Show(r.ctx, caller, done.Name)
		if err != nil && fault.KindOf(err) != fault.NotFound {
			return err
		}
		states := []string{}
		for _, m := range u.Memberships {
			states = append(states, fmt.Sprintf("%s in %s", m.State, m.Zone))
		}
		standing := cmp.Or(strings.Join(states, ", "), string(u.State)+", in no zone")
		if u.SiteAdmin {
			standing += "; administrator of the whole site"
		} else if len(u.AdminZones) > 0 {
			standing += "; administrator of " + strings.Join(u.AdminZones, ", ")
		}
		mail := ""
		if done.LinkSentTo != "" {
			mail = " A link is on its way to " + done.LinkSentTo + "."
		} else if action == "create-service" && u.Email == "" {
			mail = " Nobody will be warned when its tokens expire; name a contact with set-email."
		} else if action == "set-email" || action == "rename" || action == "relink" {
			mail = " Their mail goes to " + cmp.Or(u.Email, "no address") + "."
		}
		switch {
		case !done.Changed && err != nil:
			return r.done(false, "%s %s has no account.", unchanged, c.Name)
		case !done.Changed:
			return r.done(false, "%s %s is %s.", unchanged, u.Name, standing)
		case err != nil:
			return r.done(true, "Done. %s has no account any more.", c.Name)
		case before != nil && (action == "invite" || action == "grant-admin" || action == "create-service"):
			return r.done(true, "Done. %s has a new account, and is %s.%s", u.Name, standing, mail)
		}
		return r.done(true, "Done. %s is %s.%s", u.Name, standing, mail)
	})
}
