package site

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
)

const renewPath = "/account/renew"

// renewable is a grant for which its holder could ask more time.
type renewable struct {
	*grant.Grant
	Title     string
	Ended     bool
	Latest    *time.Time // nil if no later day is allowed now
	Suggested time.Time
}

func (s *Site) renewForm(v *visit) error { return s.renewPage(v, nil) }

func (s *Site) renewPage(v *visit, mistake error) error {
	var rows []renewable
	for _, g := range membership.Renewable(v.account) {
		row := renewable{Grant: g, Title: cmp.Or(strings.Join(g.Groups, ", "), g.Zone), Ended: !g.Live(s.Now())}
		var p *project.Project
		if g.Project != "" {
			var err error
			p, err = project.Get(v.ctx, s.DB, g.Project, project.Unheld)
			if err != nil {
				return err
			}
			row.Title = p.Title
		}
		if bound := membership.RenewalBound(p, s.Now()); bound.After(*g.EndsAt) && bound.After(s.Now()) {
			row.Latest, row.Suggested = bound, *bound
		}
		rows = append(rows, row)
	}
	return s.again(v, mistake, "renew", data{"Grants": rows})
}

func (s *Site) askRenewal(v *visit) error {
	var until membership.LastDay
	if err := until.UnmarshalText([]byte(strings.TrimSpace(field(v, "until")))); err != nil {
		return s.renewPage(v, err)
	}
	id, _ := strconv.ParseInt(field(v, "grant"), 10, 64) // no grant has the ID 0
	reason := strings.Join(strings.Fields(field(v, "reason")), " ")
	err := s.changeOwn(v, func(c *change.Change) error { return s.Credentials.Memberships.AskRenewal(v.ctx, c, id, until, reason) })
	if err != nil {
		return s.renewPage(v, err)
	}
	return seeOther(v, renewPath+"?done=asked")
}

func (s *Site) sponsorForm(c echo.Context) error { return s.sponsorPage(c, nil) }

func (s *Site) sponsorPage(c echo.Context, mistake error) error {
	sponsor, err := s.Credentials.Memberships.SponsorOf(c.Param("pass"))
	if err != nil {
		return err
	}
	requests, err := s.Credentials.Memberships.RequestsFor(c.Request().Context(), sponsor)
	if err != nil {
		return err
	}
	return s.again(c, mistake, "renewals", data{"Requests": requests})
}

func (s *Site) decideAsSponsor(c echo.Context) error {
	sponsor, err := s.Credentials.Memberships.SponsorOf(c.Param("pass"))
	if err != nil {
		return err
	}
	id, _ := strconv.ParseInt(field(c, "grant"), 10, 64) // no grant has the ID 0
	granted := field(c, "answer") == "grant"
	if err := s.Credentials.Memberships.DecideAsSponsor(c.Request().Context(), sponsor, field(c, "user"), id, granted); err != nil {
		return s.sponsorPage(c, err)
	}
	return seeOther(c, membership.SponsorPath+c.Param("pass")+"?done=answered")
}
