package api

// UserHeader carries the user name in the reply about an active token.
const UserHeader = "X-Rodsgate-User"

// Introspection describes a token as in RFC 7662. For an inactive token only Active is sent.
type Introspection struct {
	Active   bool   `json:"active"`
	Username string `json:"username,omitempty"`
	// Subject stays the same when the account is renamed.
	Subject string `json:"sub,omitempty"`
	// Zones are those of the caller's zones in which the token is valid now.
	Zones     []string `json:"zones,omitempty"`
	Issuer    string   `json:"iss,omitempty"`
	Audience  string   `json:"aud,omitempty"` // the client that asked
	TokenType string   `json:"token_type,omitempty"`
	IssuedAt  int64    `json:"iat,omitempty"`
	NotBefore int64    `json:"nbf,omitempty"` // a minute early, for a caller whose clock is behind
	Expires   int64    `json:"exp,omitempty"`
}
