package main

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

func (c actionCmd) request(action string) admin.Request {
	values := admin.Values{
		"zone": {c.Zone}, "ends": {c.Ends}, "reason": {c.Reason}, "new_name": {c.NewName}, "display_name": {c.DisplayName},
		"email": {c.Email}, "groups": c.Groups, "message": {c.Message}, "inviter": {c.Inviter}, "name": {c.Label},
		"to": {c.To}, "into": {c.Into},
	}
	if c.Days != 0 {
		values["days"] = []string{strconv.Itoa(c.Days)}
	}
	if c.Grant != 0 {
		values["grant"] = []string{strconv.FormatInt(c.Grant, 10)}
	}
	return admin.Request{Action: action, User: c.Name, Values: values, IfNeeded: c.IfNeeded}
}

func (c actionCmd) Run(r *run, parsed *kong.Context) error {
	action := parsed.Selected().Name
	r.secretOnly = action == "create-token"
	// As from an unset variable, which must not make anyone administrator of everything.
	if action == "grant-admin" && flagGiven(parsed, "zone") && c.Zone == "" {
		return fault.New(fault.Invalid, "--zone is empty; name a zone, or leave the flag out for the whole site")
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		if err := c.confirm(r, caller, action); err != nil {
			return err
		}
		defer r.slow("changing the account of " + c.Name)()
		_, unknown := s.Admin.Show(r.ctx, caller, c.Name)
		done, err := s.Admin.Do(r.ctx, caller, c.request(action))
		if err != nil {
			return err
		}
		if done.LastAdmin {
			fmt.Fprintln(os.Stderr, "Warning: the site has no administrator now. Appoint one with: rodsgate user grant-admin NAME")
		}
		if done.Token != nil {
			return r.printToken(done)
		}
		created := unknown != nil && slices.Contains([]string{"invite", "grant-admin", "grant-auditor", "create-service"}, action)
		outcome, err := c.outcome(r, caller, action, done, created)
		if err != nil {
			return err
		}
		return r.done(done.Changed, "%s", strings.Join(append([]string{outcome}, done.Notes...), " "))
	})
}

func flagGiven(parsed *kong.Context, name string) bool {
	return slices.ContainsFunc(parsed.Path, func(p *kong.Path) bool { return p.Flag != nil && p.Flag.Name == name })
}

// printToken puts the token alone on standard output, so that it can be sent to a file.
func (r *run) printToken(done admin.Done) error {
	return r.result(true, done.Token, func(t *text) {
		fmt.Fprintf(os.Stderr, "The token for the user name %s, valid until %s and shown only now:\n", done.Name,
			show(done.Token.ExpiresAt))
		t.line("%s", done.Token.Value)
	})
}

// outcome says how the action has left the account.
func (c actionCmd) outcome(r *run, caller admin.Caller, action string, done admin.Done, created bool) (string, error) {
	if done.Outcome != "" {
		return "Done. " + done.Outcome, nil
	}
	if action == "move-guests" {
		return unchanged, nil
	}
	u, err := r.service.Admin.Show(r.ctx, caller, done.Name)
	gone := fault.KindOf(err) == fault.NotFound
	switch {
	case gone && done.Changed:
		return fmt.Sprintf("Done. %s has no account any more.", c.Name), nil
	case gone:
		return fmt.Sprintf("%s %s has no account.", unchanged, c.Name), nil
	case err != nil:
		return "", err
	case !done.Changed:
		return fmt.Sprintf("%s %s is %s.", unchanged, u.Name, standing(u.User)), nil
	case created:
		return fmt.Sprintf("Done. %s has a new account, and is %s.%s", u.Name, standing(u.User), aboutMail(action, done, u.User)), nil
	}
	return fmt.Sprintf("Done. %s is %s.%s", u.Name, standing(u.User), aboutMail(action, done, u.User)), nil
}

func standing(u admin.User) string {
	var states []string
	for _, m := range u.Memberships {
		states = append(states, fmt.Sprintf("%s in %s", m.State, m.Zone))
	}
	words := cmp.Or(strings.Join(states, ", "), string(u.State)+", in no zone")
	if u.SiteAdmin {
		return words + "; administrator of the whole site"
	}
	if len(u.AdminZones) > 0 {
		return words + "; administrator of " + strings.Join(u.AdminZones, ", ")
	}
	return words
}

func aboutMail(action string, done admin.Done, u admin.User) string {
	switch {
	case done.LinkSentTo != "":
		return " A link is on its way to " + done.LinkSentTo + "."
	case action == "create-service" && u.Email == "":
		return " Nobody will be warned when its tokens expire; name a contact with set-email."
	case action == "set-email" || action == "rename" || action == "relink":
		return " Their mail goes to " + cmp.Or(u.Email, "no address") + "."
	}
	return ""
}
