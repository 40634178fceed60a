package change

import (
	"context"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// Mail notes a letter about the account, to l.To.
func (c *Change) Mail(l mail.Letter) {
	l.User = c.Account.Name
	c.letters = append(c.letters, l)
}

// forServices are the templates for a service account's contact, who has no account page to go to.
var forServices = map[string]string{"account-changed": "service-changed", "token-expiring": "service-token-expiring"}

// MailOwner notes a letter to the account's owner.
func (c *Change) MailOwner(l mail.Letter) {
	l.To, l.Name = c.Account.Email, c.Account.DisplayName
	if own := forServices[l.Template]; own != "" && c.Account.Service {
		l.Template = own
	}
	c.Mail(l)
}

// MailLink is MailOwner for a letter whose link sets a password.
func (c *Change) MailLink(l mail.Letter) {
	c.MailOwner(l)
	c.LinkSentTo = c.Account.Email
}

// MailInviter notes a letter about the account, to the user who invited it to l.Zone.
func (c *Change) MailInviter(name string, l mail.Letter) {
	l.To, l.User, l.Digest = name, c.Account.Name, c.digestOf(l)
	c.toInviters = append(c.toInviters, l)
}

// digestOf returns the digest that a letter to a sponsor can wait for, if any. What answers an invitation
// that they have just made goes at once, and Yoda's users expect a mail for each that is accepted.
func (c *Change) digestOf(l mail.Letter) mail.Digest {
	switch l.Template {
	case "invitation-sent", "invitation-refused":
		return ""
	case "invitation-accepted":
		if slices.ContainsFunc(c.Account.Grants.In(l.Zone), func(g *grant.Grant) bool { return g.Source == grant.Yoda }) {
			return ""
		}
		return mail.Arrivals
	}
	return mail.Decisions
}

// MailSponsors is MailInviter for the sponsors of some grants, each once.
func (c *Change) MailSponsors(grants grant.List, l mail.Letter) {
	told := map[string]bool{"": true}
	for _, g := range grants {
		if !told[g.Sponsor] {
			told[g.Sponsor] = true
			l.Zone = g.Zone
			c.MailInviter(g.Sponsor, l)
		}
	}
}

// Announce records a change to a credential, and tells the owner in a sentence or two.
func (c *Change) Announce(action, detail, sentence string) {
	c.Record(action, "", detail)
	c.MailOwner(mail.Letter{Template: "account-changed", Action: action, What: sentence, Path: "/account"})
}

// Person is someone whom mail names, or goes to.
type Person struct {
	ID          int64 // 0 without an account
	Name, Email string
}

// Inviter looks up the user who invited to a zone. Without an account here, all
// that is known of them is their user name, which may be an address.
func (c *Change) Inviter(ctx context.Context, name, zone string) (Person, error) {
	a, read := c.batch.people[name]
	if !read {
		var err error
		a, err = account.ByName(ctx, c.Tx, name)
		if err != nil {
			return Person{}, err
		}
		c.batch.people[name] = a
	}
	if a == nil && username.IsAddress(name) {
		return Person{Email: name}, nil
	}
	if a == nil || !couldInvite(a, zone) {
		return Person{}, nil
	}
	return Person{a.ID, a.DisplayName, a.Email}, nil
}

// couldInvite tells whether an account is the inviter of that name. A bare name may be someone else in a zone.
func couldInvite(a *account.Account, zone string) bool {
	return username.IsAddress(a.Name) || a.Oversees() || a.In(zone) != nil
}
