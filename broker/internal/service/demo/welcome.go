package demo

import (
	"context"
	"fmt"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

const (
	sampleUser    = "guest@partner.example"
	sampleProject = "soil"
)

// welcome invites the sample user if asked, and returns what to print.
func welcome(ctx context.Context, s *service.Service, m Manifest, sample bool) (string, error) {
	var text strings.Builder
	fmt.Fprintf(&text, "\nThe rodsgate demo is running. Ctrl-C stops it.\n\n"+
		"  Site  %s  (its certificate is home-made, so your browser will warn)\n  Mail  %s\n",
		m.WebURL, m.MailDir)
	user := "ADDRESS"
	if sample {
		user = sampleUser
		if err := makeSampleProject(ctx, s); err != nil {
			return "", err
		}
		path, err := inviteSample(ctx, s)
		if err != nil {
			return "", err
		}
		if path != "" {
			fmt.Fprintf(&text, "\nActivate %s and choose a password:\n  %s%s\n", user, m.WebURL, path)
		}
		fmt.Fprintf(&text, "\nThat guest manages a sample project. Turn on two-step verification, and open\n  %s/projects/%s\n",
			m.WebURL, sampleProject)
	} else {
		fmt.Fprintf(&text, "\nInvite someone:\n  %s user invite ADDRESS --zone %s --config %s\n", beside("rodsgate", "rodsgate"),
			sampleZone, m.ConfigFile)
	}
	fmt.Fprintf(&text, "\nLog in as iinit would, in another terminal:\n  %s login %s --config %s\n",
		beside("rodsgate-pam", "rodsgate-pam"), user, m.Zones[sampleZone].HelperConfig)
	fmt.Fprintf(&text, "\nBecome the administrator:\n  %[1]s user grant-admin %[2]s --config %[3]s\n"+
		"  then turn on two-step verification at %[4]s/account/totp and open %[4]s/admin\n\n",
		beside("rodsgate", "rodsgate"), user, m.ConfigFile, m.WebURL)
	return text.String(), nil
}

// inviteSample returns the path of an activation link, or "" if none is needed any more.
func inviteSample(ctx context.Context, s *service.Service) (path string, err error) {
	err = s.Changes.Do(ctx, operator.Actor, sampleUser, func(c *change.Change) error {
		if c.Account == nil || membership.Pending(c.Account) && c.Account.In(sampleZone) == nil {
			if _, err := s.Memberships.Invite(ctx, c, membership.Invitation{Zone: sampleZone}); err != nil {
				return err
			}
		}
		if membership.Pending(c.Account) {
			path, err = link.Issue(ctx, c.Tx, c.Account.ID, link.Activate, c.Now.Add(s.Config.Lifetimes.ActivationLink.Std()))
		}
		return err
	})
	return path, err
}

// makeSampleProject leaves one alone that an earlier run has made.
func makeSampleProject(ctx context.Context, s *service.Service) error {
	made, err := s.Admin.HasProjects(ctx, operator)
	if err != nil || made {
		return err
	}
	policy := admin.Values{
		"zone": {sampleZone}, "title": {"Soil study"}, "groups": {"research-soil"}, "managers": {sampleUser}, "max_stay": {"180d"},
	}
	if _, err := s.Admin.DoInProject(ctx, operator, sampleProject, "create", policy); err != nil {
		return err
	}
	_, err = s.Admin.DoInProject(ctx, operator, sampleProject, "invite", admin.Values{"users": {"student@partner.example"}})
	return err
}
