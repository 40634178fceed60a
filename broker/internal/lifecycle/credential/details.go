package credential

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
)

// Details is what a user gives at activation besides a password.
type Details struct {
	Profile  map[string]string
	Accepted []int64 // the agreements whose box was ticked
}

func (s *Service) takeDetails(ctx context.Context, c *change.Change, details Details) error {
	if err := s.setProfile(c, details.Profile); err != nil {
		return err
	}
	return acceptTerms(ctx, c, details.Accepted, true)
}

// SetProfile stores the configured profile fields.
func (s *Service) SetProfile(ctx context.Context, o Owner, profile map[string]string) error {
	return s.asOwner(ctx, o, func(c *change.Change) error {
		c.Record("change-profile", "", "")
		return s.setProfile(c, profile)
	})
}

// setProfile checks and sets the configured fields, and keeps the values of any others.
func (s *Service) setProfile(c *change.Change, given map[string]string) error {
	profile := map[string]string{}
	maps.Copy(profile, c.Account.Profile)
	for _, field := range s.Config.ProfileFields {
		value := strings.TrimSpace(given[field.Name])
		if value == "" && field.Required {
			return fault.New(fault.Invalid, "%s is required.", field.Label)
		}
		if err := fault.CheckLine(field.Label, value, 200); err != nil {
			return err
		}
		profile[field.Name] = value
		if field.Name == "name" && value != "" {
			c.Account.DisplayName = value
		}
	}
	c.Account.Profile = profile
	return nil
}

// AcceptTerms records the owner's acceptance of the outstanding terms that they ticked.
func (s *Service) AcceptTerms(ctx context.Context, o Owner, accepted []int64) error {
	return s.asOwner(ctx, o, func(c *change.Change) error { return acceptTerms(ctx, c, accepted, false) })
}

// acceptTerms takes the IDs of versions, so that nobody accepts one that they were not shown.
func acceptTerms(ctx context.Context, c *change.Change, accepted []int64, needAll bool) error {
	owed, err := agreement.Owed(ctx, c.Tx, c.Account.ID, c.Account.TermsScopes())
	if err != nil {
		return err
	}
	for _, g := range owed {
		if !slices.Contains(accepted, g.ID) {
			if needAll && g.Project() == "" { // a project's terms keep nobody from their account
				return fault.New(fault.Invalid, "Please read and accept “%s”.", g.Title)
			}
			continue
		}
		if err := recordAcceptance(ctx, c, g); err != nil {
			return err
		}
		if err := agreement.Accept(ctx, c.Tx, c.Account.ID, g, "", c.Now); err != nil {
			return err
		}
	}
	return nil
}

func recordAcceptance(ctx context.Context, c *change.Change, g agreement.Agreement) error {
	if g.Project() == "" {
		c.Record("accept-terms", g.Zone, g.Label())
		return nil
	}
	p, err := c.Project(ctx, g.Project())
	if err != nil {
		return err
	}
	c.RecordIn(p.Name, p.Zone, "accept-terms", g.Label())
	return nil
}
