package api

import (
	"context"
	"net/http"
)

// StandingRequest asks whether a name may enter a zone now. It proves nothing.
type StandingRequest struct {
	User string `json:"user"`
	Zone string `json:"zone"`
}

// Standing answers a StandingRequest. It never admits anyone: a clear name
// still has to prove itself.
type Standing struct {
	Clear bool `json:"clear"`
}

// Standing asks whether a name may enter a zone now. Why not is in the broker's history.
func (c *Client) Standing(ctx context.Context, r StandingRequest) (s Standing, err error) {
	err = c.call(ctx, http.MethodPost, "/api/v1/standing", r, &s)
	return s, err
}
