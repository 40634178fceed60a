package setup

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	pamd "github.com/rodsgate/rodsgate/pam.d"
	"github.com/rodsgate/rodsgate/pamhelper/internal/login"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
	"github.com/rodsgate/rodsgate/pamhelper/internal/stack"
)

const (
	usualHelper = "/usr/bin/rodsgate-pam"
	usualSocket = "/run/rodsgate-pam.sock"
)

func (s *session) planStack(ctx context.Context, p *plan, b *broker) error {
	domains := b.info.InternalDomains
	block, err := s.block(domains).Text()
	if err != nil {
		return err
	}
	if len(domains) == 0 {
		s.say("The broker has no internal domains, so every name with an @ is a guest's.")
	} else {
		s.say("Staff have names without an @, or in %s.", strings.Join(domains, ", "))
	}
	c, err := open(s.StackFile)
	if err != nil {
		return err
	}
	text, reason := stack.Insert(string(c.before.bytes()), block, filepath.Dir(s.StackFile))
	unchanged := reason == nil && text == string(c.before.bytes())
	if _, err := os.Readlink(s.StackFile); err == nil && reason == nil {
		reason = errors.New("it is a link, and other services may share its target")
	}
	switch {
	case unchanged:
		return nil
	case errors.Is(reason, stack.ErrByHand):
		s.say("%s stays as it is: %v.", s.StackFile, reason)
		return nil
	case errors.Is(reason, stack.ErrYoda):
		p.leave("%s stays as it is: %v. Put these lines in Yoda's template for it, as \"The PAM stack\" in yoda.md says:\n\n%s",
			s.StackFile, reason, pamd.YodaLines(domains))
		return nil
	case reason != nil:
		p.leave("%s stays as it is: %v. Add these lines above its first auth line:\n\n%s", s.StackFile, reason, block)
	default:
		p.stack = []change{c.withText([]byte(text))}
	}
	if !s.irods.HasPAMInteractive() {
		p.warn("This server lacks the pam_interactive plugin. On the broker, if you have not yet:\n"+
			"  rodsgate zone set %s --no-pam-interactive", s.irods.Zone)
	}
	return s.warnOfStrangers(ctx, p, b)
}

// block names the installed module and helper, unless this program runs from a build's folder.
func (s *session) block(domains []string) stack.Block {
	b := stack.Block{Domains: domains, Module: []string{"pam_rodsgate.so"}, Helper: usualHelper, OldPAM: stack.OldPAM()}
	if self, err := os.Executable(); err == nil && !settings.SameFile(self, usualHelper) {
		b.Helper = self
		if module := filepath.Join(filepath.Dir(self), "pam_rodsgate.so"); exists(module) {
			b.Module[0] = module
		}
		b.Module = append(b.Module, "helper="+self)
	}
	b.Module = append(b.Module, "quiet_outage", "config="+s.ConfigFile)
	if b.Helper == usualHelper && s.ConfigFile == settings.DefaultFile { // those are what the resident helper serves
		b.Module = append(b.Module, "socket="+usualSocket)
	}
	return b
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// warnOfStrangers names the users whose PAM logins the new stack would stop. As a rule
// they are staff in a domain that the broker has not been told of.
func (s *session) warnOfStrangers(ctx context.Context, p *plan, b *broker) error {
	users, err := s.irods.Users(ctx)
	if err != nil {
		return err
	}
	members, err := b.client.Members(ctx, s.irods.Zone, false)
	if err != nil {
		return fmt.Errorf("listing the zone's members: %w", err)
	}
	known := map[string]bool{}
	for _, member := range members {
		known[strings.ToLower(member.Name)] = true
	}
	strangers := slices.DeleteFunc(users, func(name string) bool {
		return known[strings.ToLower(name)] || login.Internal(name, b.info.InternalDomains, true)
	})
	if len(strangers) > 0 {
		p.warn("These iRODS users count as guests, but the broker has not invited them (%d in all): %s.\n"+
			"They will not be able to log in through PAM; a native password still works.\n"+
			"If they are staff, add their domain to internal_domains on the broker, and run setup again.",
			len(strangers), strings.Join(strangers[:min(len(strangers), 5)], ", "))
	}
	return nil
}
