package site

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

// A visitor of a join link gives an address, and gets a mail whose link carries that address,
// sealed. Nothing is stored until they follow it, and the form does the same for every address.

const (
	joinProofLifetime = 24 * time.Hour
	// joinMailsPerAddress is how many of those mails one mailbox gets in a day, from all links together.
	joinMailsPerAddress = 3
	// joinMailsSpare is how many a link sends in a day beyond two for each seat.
	joinMailsSpare = 20
)

var errBadJoinLink = fault.New(fault.NotFound, "This link does not work any more. Ask whoever gave it to you.")

// joining is a link that works, with its project.
type joining struct {
	*project.Link
	project *project.Project
	path    string
}

func (s *Site) joinLink(ctx context.Context, value string) (*joining, error) {
	value = strings.ToLower(value) // it may have been typed from a slide
	l, err := project.FindLink(ctx, s.DB, value, s.Now())
	if err != nil {
		return nil, err
	}
	if l == nil {
		return nil, errBadJoinLink
	}
	p, err := project.Get(ctx, s.DB, l.Project, project.Unheld)
	if err != nil {
		return nil, err
	}
	if p.CheckOpen(s.Now()) != nil {
		return nil, errBadJoinLink
	}
	return &joining{l, p, project.JoinPath + value}, nil
}

// leadsToJoin tells whether a sign-in goes on to a link that works and has a seat.
func (s *Site) leadsToJoin(ctx context.Context, next string) bool {
	value, isJoin := strings.CutPrefix(next, project.JoinPath)
	if !isJoin {
		return false
	}
	j, err := s.joinLink(ctx, value)
	return err == nil && j.Taken < j.Seats
}

func (s *Site) joinForm(c echo.Context) error { return s.joinPage(c, nil, data{}) }

func (s *Site) joinPage(c echo.Context, mistake error, d data) error {
	ctx := c.Request().Context()
	j, err := s.joinLink(ctx, c.Param("link"))
	if err != nil {
		return err
	}
	v, err := s.visitor(c)
	if err != nil {
		return err
	}
	if v != nil {
		grants := v.account.Grants.Of(j.Project)
		d["Member"], d["Waiting"] = grants.Open(s.Now()), slices.ContainsFunc(grants, (*grant.Grant).Waiting)
	}
	managers, err := membership.ActiveManagers(ctx, s.DB, j.project)
	if err != nil {
		return err
	}
	var runBy []string
	for _, a := range managers {
		runBy = append(runBy, cmp.Or(a.DisplayName, a.Name))
	}
	maps.Copy(d, data{"Project": j.project, "Link": j.Link, "Full": j.Taken >= j.Seats, "RunBy": runBy, "JoinPath": j.path})
	d["Authorities"] = slices.DeleteFunc(slices.Clone(s.Authorities.All), func(a *authority.Authority) bool {
		return !a.InBrowser() || a.Disabled
	})
	return s.again(c, mistake, "join", d)
}

// joinProof is what the mailed link carries.
type joinProof struct {
	Name, Address string
	Expires       time.Time
}

func (j *joining) place() string { return fmt.Sprint("join ", j.ID) }

func (s *Site) askToJoin(c echo.Context) error {
	ctx := c.Request().Context()
	j, err := s.joinLink(ctx, c.Param("link"))
	if err != nil {
		return err
	}
	proof := joinProof{strings.TrimSpace(field(c, "name")), strings.TrimSpace(field(c, "email")), s.Now().Add(joinProofLifetime)}
	if err := s.checkJoiner(j, proof); err != nil {
		return s.joinPage(c, err, data{})
	}
	err = pgx.BeginFunc(ctx, s.DB, func(tx pgx.Tx) error { return s.mailJoinProof(ctx, tx, j, proof) })
	if err != nil {
		return s.joinPage(c, err, data{})
	}
	return s.tell(c, http.StatusOK, message{
		Title: "Check your mail",
		Text: "A link is on its way to " + proof.Address + ". Follow it within a day to join. It may take a few minutes; " +
			"look among your spam too. An address gets three such mails a day at most.",
	})
}

// checkJoiner looks at no account, so that its answer tells of none.
func (s *Site) checkJoiner(j *joining, proof joinProof) error {
	name := username.For(proof.Address)
	switch upstream := s.Authorities.For(name); {
	case !username.IsAddress(proof.Address):
		return fault.New(fault.Invalid, "That is not an e-mail address.")
	case !j.Allows(proof.Address):
		return membership.NotAllowed(j.Link)
	case upstream != nil:
		return fault.New(fault.Invalid, "With that address you need no new account. Sign in with your account at %s.", upstream.Title())
	case s.Authorities.Internal(name):
		return fault.New(fault.Invalid, "This link is for guests, and that is an internal address. Ask whoever runs the project.")
	case j.Taken >= j.Seats:
		return membership.ErrNoSeat
	}
	return fault.CheckLine("Your name", proof.Name, 200)
}

// mailJoinProof sends nothing that the visitor wrote. It is silent about an address that has had its share.
func (s *Site) mailJoinProof(ctx context.Context, tx pgx.Tx, j *joining, proof joinProof) error {
	const day = 24 * time.Hour
	mailbox := fmt.Sprintf("join %x", secret.Digest(username.Mailbox(proof.Address)))
	allowed, err := throttle.Allow(ctx, tx, mailbox, joinMailsPerAddress, day, s.Now())
	if err != nil || !allowed {
		return err
	}
	allowed, err = throttle.Allow(ctx, tx, j.place(), 2*j.Seats+joinMailsSpare, day, s.Now())
	if err != nil {
		return err
	}
	if !allowed {
		return fault.New(fault.Conflict, "This link has sent as much mail as it may today. Ask whoever runs the project for a new one.")
	}
	sealed, err := s.Keys.Pack(j.place(), proof)
	if err != nil {
		return err
	}
	l := mail.Letter{To: proof.Address, Template: "join-confirm", Project: j.project.Title, Path: j.path + "/confirm/" + sealed,
		Until: proof.Expires}
	return s.Changes.Outbox.Queue(ctx, tx, 0, l)
}

func (s *Site) openJoinProof(c echo.Context) (*joining, joinProof, error) {
	var proof joinProof
	j, err := s.joinLink(c.Request().Context(), c.Param("link"))
	if err != nil {
		return nil, proof, err
	}
	err = s.Keys.Unpack(j.place(), c.Param("proof"), &proof)
	if errors.Is(err, keyring.ErrUnreadable) || err == nil && !s.Now().Before(proof.Expires) {
		err = fault.New(fault.Invalid, "The link in that mail has expired, or was not copied whole. Ask for a new one here.")
	}
	return j, proof, err
}

func (s *Site) joinConfirmForm(c echo.Context) error {
	_, proof, err := s.openJoinProof(c)
	if err != nil {
		return s.joinPage(c, err, data{})
	}
	return s.joinPage(c, nil, data{"Proved": proof.Address})
}

func (s *Site) joinAsNew(c echo.Context) error {
	j, proof, err := s.openJoinProof(c)
	if err != nil {
		return s.joinPage(c, err, data{})
	}
	ctx, name, activation := c.Request().Context(), username.For(proof.Address), ""
	err = s.Changes.Do(ctx, audit.Actor{Name: name, Door: audit.Site}, name, func(ch *change.Change) (err error) {
		who := membership.Invitee{DisplayName: proof.Name, Email: proof.Address}
		activation, err = s.Credentials.Memberships.JoinAsNew(ctx, ch, j.Link, who)
		return err
	})
	if errors.Is(err, membership.ErrSignInToJoin) {
		return s.tell(c, http.StatusOK, message{
			Title: "Sign in to join", Text: err.Error(), Link: "/login?" + url.Values{"next": {j.path}}.Encode(), LinkText: "Sign in",
		})
	}
	if err != nil {
		return s.joinPage(c, err, data{})
	}
	return seeOther(c, activation)
}

func (s *Site) joinAsOwner(v *visit) error {
	j, err := s.joinLink(v.ctx, v.Param("link"))
	if err != nil {
		return err
	}
	err = s.changeOwn(v, func(c *change.Change) error { return s.Credentials.Memberships.Join(v.ctx, c, j.Link) })
	if err != nil {
		return s.joinPage(v, err, data{})
	}
	return seeOther(v, j.path)
}

func (s *Site) changeOwn(v *visit, work func(*change.Change) error) error {
	return s.Changes.On(v.ctx, audit.Actor{Name: v.account.Name, Door: audit.Site}, v.account, work)
}
