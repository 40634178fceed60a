package membership

import (
	"cmp"
	"context"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// SendInvitation mails a new activation link, and returns when it expires.
func (s *Service) SendInvitation(ctx context.Context, c *change.Change, zone string, g Greeting) (time.Time, error) {
	c.Account.InvitedAt = c.Now
	l, err := personal(ctx, c, zone, g)
	if err != nil {
		return time.Time{}, err
	}
	l.Template, l.Until = "invitation", c.Now.Add(s.Lifetimes.ActivationLink.Std())
	l.Path, err = link.Issue(ctx, c.Tx, c.Account.ID, link.Activate, l.Until)
	c.MailLink(l)
	return l.Until, err
}

// Welcome tells someone who needs no activation link that a zone has taken them in.
func (s *Service) Welcome(ctx context.Context, c *change.Change, zone string, g Greeting) error {
	l, err := personal(ctx, c, zone, g)
	if l.Template, l.Path = "zone-added", "/account/connect"; c.Account.SuspendedIn(zone) {
		l.Template = "zone-added-suspended"
	}
	if c.Account.Service {
		l.Template, l.What = "service-changed", l.Actor+" has given it access to "+zone+"."
	}
	if upstream := s.Authorities.Named(c.Account.Authority); upstream != nil {
		l.What = upstream.Title()
	}
	c.MailOwner(l)
	return err
}

// personal starts a letter that names the inviter as a guest should read it,
// and whose replies go to them. A login such as "root" means nothing to a guest.
func personal(ctx context.Context, c *change.Change, zone string, g Greeting) (mail.Letter, error) {
	l := mail.Letter{Zone: zone, Actor: cmp.Or(g.Inviter, c.By.Name), Message: g.Message}
	if zone == "" || g.Inviter == "" && c.By.Door == audit.CommandLine {
		l.Actor = "An administrator"
		return l, nil
	}
	inviter, err := c.Inviter(ctx, l.Actor, zone)
	if l.ReplyTo = inviter.Email; inviter.Name != "" {
		l.Actor = inviter.Name + " (" + cmp.Or(inviter.Email, l.Actor) + ")"
	}
	return l, err
}

// LinkNote says, for the history, where a change has mailed a link.
func LinkNote(c *change.Change) string {
	if c.LinkSentTo == "" {
		return ""
	}
	return "link sent to " + c.LinkSentTo
}
