package membership

import (
	"cmp"
	"context"
	"maps"
	"net/url"
	"slices"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// Vouch creates or refreshes the account of someone whom an authority vouches
// for, and applies its rules. An identity that is only linked refreshes nothing.
func Vouch(ctx context.Context, c *change.Change, upstream *authority.Authority, who authority.Identity) error {
	if c.Account == nil {
		if err := c.Create(ctx, upstream.Name, ownAddress(c.Name), ""); err != nil {
			return err
		}
		c.Record("create", "", "vouched for by "+upstream.Name)
	}
	a := c.Account
	own := a.Authority == upstream.Name
	if own && who.Contradicts(a) || !own && !a.Linked(upstream.Name, who.Subject) {
		return fault.New(fault.Conflict, "%s belongs to another identity", a.Name)
	}
	if own && who.Refresh(a, c.Now) {
		c.Record("refresh", "", "from "+upstream.Name)
	}
	a.ActivatedAt, a.Vouched = cmp.Or(a.ActivatedAt, &c.Now), VouchedNow(a, upstream.Name, c.Now)
	return cmp.Or(Grant(ctx, c, upstream.Name, Granted(upstream, who.Groups)), account.NoteVouched(ctx, c.Tx, []int64{a.ID}, upstream.Name, c.Now))
}

// VouchedNow returns a copy of an account's Vouched in which an authority has just spoken.
func VouchedNow(a *account.Account, upstream string, now time.Time) map[string]time.Time {
	vouched := map[string]time.Time{}
	maps.Copy(vouched, a.Vouched)
	vouched[upstream] = now
	return vouched
}

// UpToDate tells whether Vouch would change nothing but the time.
func UpToDate(a *account.Account, upstream *authority.Authority, who authority.Identity) bool {
	refreshes := a.Authority == upstream.Name && who.Refresh(new(*a), time.Time{})
	return a.ActivatedAt != nil && !refreshes && Holds(a, upstream.Name, Granted(upstream, who.Groups))
}

// Admits tells whether a zone takes in users of an authority uninvited, at
// once or on approval. Local accounts always need an invitation.
func Admits(z zone.Zone, upstream string) bool {
	return upstream != account.Local && z.AdmissionFor(upstream) != zone.ByInvitation
}

// Admit applies a zone's admission policy to someone who is not a member.
func Admit(ctx context.Context, c *change.Change, z zone.Zone) error {
	a := c.Account
	if a.In(z.Name) != nil {
		return nil
	}
	if !Admits(z, a.Authority) || a.SuspendedIn(z.Name) {
		return fault.New(fault.Forbidden, "%s is open by invitation only.", z.Name)
	}
	m := Offered(z, a.Authority, c.Now)
	a.Memberships = append(a.Memberships, m)
	if !m.AwaitingApproval {
		c.Record("admit", z.Name, "")
		return nil
	}
	c.Record("ask-access", z.Name, "")
	return account.Each(ctx, c.Tx, account.Filter{Admins: true}, c.Now, func(admin *account.Account) error {
		if admin.SuspendedBy == "" && (admin.SiteAdmin || slices.Contains(admin.AdminZones, z.Name)) {
			c.Mail(mail.Letter{To: admin.Email, Template: "approval-wanted", Zone: z.Name, Path: "/admin/users/" + url.PathEscape(a.Name)})
		}
		return nil
	})
}

// Entered tells whether an account has a membership that needs neither an approval nor a rule.
func Entered(a *account.Account, zone string) bool {
	m := a.In(zone)
	return m != nil && !m.AwaitingApproval && !m.ByRule
}

// Enter gives someone such a membership on their directory's word.
func Enter(c *change.Change, zone string) {
	a := c.Account
	if Entered(a, zone) {
		return
	}
	if m := a.In(zone); m != nil {
		m.AwaitingApproval, m.ByRule = false, false
	} else {
		a.Memberships = append(a.Memberships, account.Membership{Zone: zone, InvitedBy: a.Authority, InvitedAt: c.Now, Admitted: true})
	}
	c.Record("admit", zone, "")
}

// Offered is the membership that a zone gives to those whom it admits.
func Offered(z zone.Zone, upstream string, now time.Time) account.Membership {
	return account.Membership{
		Zone: z.Name, InvitedBy: upstream, InvitedAt: now, Admitted: true, AwaitingApproval: z.AdmissionFor(upstream) != zone.Open,
	}
}
