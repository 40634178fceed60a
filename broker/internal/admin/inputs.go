package admin

import (
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
)

// The details that the actions take.

type zoneInput struct {
	Zone string `field:"zone"`
}

type reasonInput struct {
	Zone   string `field:"zone"`
	Reason string `field:"reason"`
}

type inviteInput struct {
	Zone        string             `field:"zone"`
	Ends        membership.LastDay `field:"ends"`
	DisplayName string             `field:"display_name"`
	Email       string             `field:"email"`
	Groups      []string           `field:"groups"`
	Message     string             `field:"message"`
	Inviter     string             `field:"inviter"` // whom a site administrator invites for
}

type resendInput struct {
	Zone    string `field:"zone"`
	Message string `field:"message"`
}

type endInput struct {
	Zone  string             `field:"zone"`
	Ends  membership.LastDay `field:"ends"`
	Grant int64              `field:"grant"` // if only that one is meant
}

type grantInput struct {
	Zone  string `field:"zone"`
	Grant int64  `field:"grant"` // if only that one is meant
}

type groupsInput struct {
	Zone   string   `field:"zone"`
	Groups []string `field:"groups"`
}

type serviceInput struct {
	Zone        string             `field:"zone"`
	Ends        membership.LastDay `field:"ends"`
	DisplayName string             `field:"display_name"`
	Email       string             `field:"email"`
	Groups      []string           `field:"groups"`
}

type newTokenInput struct {
	Zone string `field:"zone"`
	Name string `field:"name"`
	Days int    `field:"days"`
}

type tokenInput struct {
	Zone string `field:"zone"`
	Name string `field:"name"`
}

type roleInput struct {
	Zone  string `field:"zone"`
	Email string `field:"email"`
}

type renameInput struct {
	NewName string `field:"new_name"`
	Email   string `field:"email"`
}

type emailInput struct {
	Email string `field:"email"`
}

type successionInput struct {
	Zone string `field:"zone"`
	To   string `field:"to"`
}

type mergeInput struct {
	Into string `field:"into"`
}
