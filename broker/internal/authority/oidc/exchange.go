package oidc

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"golang.org/x/oauth2"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
)

// exchange redeems a code. Providers want the client's secret either as Basic
// credentials or in the form, and their metadata does not always say which.
// The library can try both itself, but it then resends a code that was
// refused, and reports only the second error.
func (d *Driver) exchange(ctx context.Context, client oauth2.Config, p authority.Proof) (*oauth2.Token, error) {
	try := func(inForm bool) (*oauth2.Token, error) {
		client.Endpoint.AuthStyle = oauth2.AuthStyleInHeader
		if inForm {
			client.Endpoint.AuthStyle = oauth2.AuthStyleInParams
		}
		grant, err := client.Exchange(ctx, p.Secret, oauth2.VerifierOption(p.Verifier))
		if err == nil {
			d.secretInForm.Store(&inForm)
		}
		return grant, err
	}
	inForm := *d.secretInForm.Load()
	grant, err := try(inForm)
	first, refused := errors.AsType[*oauth2.RetrieveError](err)
	if !refused || first.ErrorCode == "invalid_grant" {
		return grant, err
	}
	grant, err = try(!inForm)
	// The first error is the real one if the provider failed over the code, or does not take the second way.
	if second, refused := errors.AsType[*oauth2.RetrieveError](err); refused &&
		(first.Response.StatusCode >= http.StatusInternalServerError || second.ErrorCode == "invalid_client") {
		return nil, first
	}
	return grant, err
}

// listsOnlyForm tells whether a provider's metadata rules out Basic credentials, which are the default.
func listsOnlyForm(metadata claims) bool {
	methods := metadata.texts("token_endpoint_auth_methods_supported")
	return slices.Contains(methods, "client_secret_post") && !slices.Contains(methods, "client_secret_basic")
}
