package membership

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/link"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// confirmation tells an inviter that a new account's link is on its way.
type confirmation func(c *change.Change, inv Invitation, until time.Time)

func confirmToInviter(c *change.Change, inv Invitation, until time.Time) {
	c.MailInviter(cmp.Or(inv.Inviter, c.By.Name), mail.Letter{Template: "invitation-sent", Zone: inv.Zone, Until: until})
}

// announce mails the person what an invitation has given them, and records it. confirm may be nil.
func (s *Service) announce(ctx context.Context, c *change.Change, o offer, confirm confirmation) error {
	a := c.Account
	suspended := a.SuspendedIn(o.Zone)
	if suspended {
		c.Note("They are suspended, and stay out until they are resumed.")
	}
	hasNews := o.newGrant || o.relinked
	needsLink := Pending(a) && !suspended && hasNews
	if !needsLink && !o.newGrant {
		if o.Message != "" {
			c.Note("The message was not sent, as they have this access already.")
		}
		return nil
	}
	l, err := personal(ctx, c, o.Zone, o.greeting(c))
	if err != nil {
		return err
	}
	l.Groups, l.LastDay = o.grant.Groups, o.grant.EndsAt
	if needsLink {
		until, err := s.sendLink(ctx, c, l)
		if err != nil {
			return err
		}
		if o.newAccount && confirm != nil {
			confirm(c, o.Invitation, until)
		}
	} else { // the zone can now try the password, so a suspended owner must hear of it too
		s.welcome(c, l)
	}
	c.Record("invite", o.Zone, o.describe(c))
	return nil
}

// greeting names, when the command line repeats an invitation, whoever is known to be behind it.
func (o offer) greeting(c *change.Change) Greeting {
	g := o.Greeting
	if g.Inviter == "" && c.By.Door == audit.CommandLine {
		g.Inviter = ownAddress(o.grant.Sponsor)
	}
	return g
}

func (o offer) describe(c *change.Change) string {
	plain := len(o.grant.Groups) == 0 && o.grant.EndsAt == nil
	if plain {
		return LinkNote(c)
	}
	return strings.TrimSuffix(o.grant.Describe()+"; "+LinkNote(c), "; ")
}

// SendInvitation mails a new activation link, and returns when it expires.
func (s *Service) SendInvitation(ctx context.Context, c *change.Change, zone string, g Greeting) (time.Time, error) {
	m := c.Account.In(zone)
	if m != nil && g.Inviter == "" && c.By.Door == audit.CommandLine {
		g.Inviter = ownAddress(m.InvitedBy)
	}
	l, err := personal(ctx, c, zone, g)
	if err != nil {
		return time.Time{}, err
	}
	if m != nil && m.Open {
		l.Groups, l.LastDay = m.AllGroups(), m.EndsAt
	}
	return s.sendLink(ctx, c, l)
}

func (s *Service) sendLink(ctx context.Context, c *change.Change, l mail.Letter) (time.Time, error) {
	until := c.Now.Add(s.Lifetimes.ActivationLink.Std())
	path, err := link.Issue(ctx, c.Tx, c.Account.ID, link.Activate, until)
	if err != nil {
		return time.Time{}, err
	}
	c.Account.InvitedAt = c.Now
	l.Template, l.Until, l.Path = "invitation", until, path
	c.MailLink(l)
	return until, nil
}

// welcome tells someone who needs no activation link of new access.
func (s *Service) welcome(c *change.Change, l mail.Letter) {
	a := c.Account
	l.Template, l.Path = "zone-added", "/account/connect"
	if a.SuspendedIn(l.Zone) {
		l.Template = "zone-added-suspended"
	}
	if a.Service {
		l.Template, l.What = "service-changed", l.Actor+" has given it access to "+l.Zone+"."
	}
	if upstream := s.Authorities.Named(a.Authority); upstream != nil {
		l.What = upstream.Title()
	}
	c.MailOwner(l)
}

// personal starts a letter that names the inviter as a guest should read it,
// and whose replies go to them. A login such as "root" means nothing to a guest.
func personal(ctx context.Context, c *change.Change, zone string, g Greeting) (mail.Letter, error) {
	l := mail.Letter{Zone: zone, Actor: cmp.Or(g.Inviter, c.By.Name), Message: g.Message}
	nameless := g.Inviter == "" && c.By.Door == audit.CommandLine
	if zone == "" || nameless {
		l.Actor = "An administrator"
		return l, nil
	}
	inviter, err := c.Inviter(ctx, l.Actor, zone)
	l.ReplyTo = inviter.Email
	if inviter.Name != "" {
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
