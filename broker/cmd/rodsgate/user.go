package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
)

// userCmd has a field for each of admin.Actions; describeActions holds the two together.
type userCmd struct {
	List    userListCmd    `cmd:"" aliases:"find" help:"List, find or export accounts."`
	Show    userShowCmd    `cmd:"" help:"Show one account."`
	Export  userExportCmd  `cmd:"" help:"Print all that is held about one person, as JSON."`
	Explain userExplainCmd `cmd:"" help:"Say whether someone could log in now, and if not, why."`

	Invite              actionCmd `cmd:""`
	Resend              actionCmd `cmd:""`
	Approve             actionCmd `cmd:""`
	Cancel              actionCmd `cmd:""`
	SetEnd              actionCmd `cmd:""`
	Renew               actionCmd `cmd:""`
	DeclineRenewal      actionCmd `cmd:""`
	SetGroups           actionCmd `cmd:""`
	Suspend             actionCmd `cmd:""`
	Resume              actionCmd `cmd:""`
	WaiveTerms          actionCmd `cmd:""`
	Remove              actionCmd `cmd:""`
	MoveGuests          actionCmd `cmd:""`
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
	GrantAuditor        actionCmd `cmd:""`
	RevokeAuditor       actionCmd `cmd:""`
	Rename              actionCmd `cmd:""`
	SetEmail            actionCmd `cmd:""`
	Relink              actionCmd `cmd:""`
	Merge               actionCmd `cmd:""`
	Delete              actionCmd `cmd:""`
}

type actionCmd struct {
	Name        string   `arg:"" help:"The user name."`
	Zone        string   `help:"The zone."`
	Ends        string   `placeholder:"YYYY-MM-DD" help:"The last day of access (UTC), or never."`
	Grant       int64    `placeholder:"ID" help:"Only this grant, as user show numbers it."`
	Reason      string   `help:"Why, for the history. The user can read it too."`
	NewName     string   `help:"The new user name."`
	DisplayName string   `help:"The person's full name."`
	Email       string   `help:"Where mail goes, if that is not the user name."`
	Groups      []string `name:"group" placeholder:"NAME" help:"An iRODS group to be in. May be repeated."`
	Label       string   `name:"name" placeholder:"LABEL" help:"The token's name."`
	Days        int      `help:"How long the token lasts; by default as lifetimes.token says."`
	Message     string   `help:"A few personal words for the mail."`
	Inviter     string   `placeholder:"ADDRESS" help:"Whom the mail names as the inviter. Replies go to them."`
	To          string   `placeholder:"USER" help:"The new sponsor."`
	Into        string   `placeholder:"USER" help:"The account that stays."`
	Yes         bool     `help:"Do not ask, even in a terminal."`
	ifNeeded
}

// describeActions gives each action's command its summary, and only its own flags.
func describeActions(k *kong.Kong) error {
	for _, action := range admin.Actions {
		node := childNode(childNode(k.Model.Node, "user"), action.Name)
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
	return describeProjectActions(k)
}
