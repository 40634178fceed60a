package api

import (
	"context"
	"net/http"
)

// StandingRequest asks for a user's standing: whether anything, such as a suspension,
// bars them from a zone now. No password or other credential is checked.
type StandingRequest struct {
	User string `json:"user"`
	Zone string `json:"zone"`
}

// Standing answers a StandingRequest. Clear means that nothing bars the user. It is
// not a login: they must still authenticate.
type Standing struct {
	Clear bool `json:"clear"`
}

// Standing asks whether anything bars a user from a zone. The reason goes only to the
// broker's history.
func (c *Client) Standing(ctx context.Context, r StandingRequest) (s Standing, err error) {
	err = c.call(ctx, http.MethodPost, "/api/v1/standing", r, &s)
	return s, err
}
