// Package lifecycle is the layer that changes accounts: who is a member of what,
// and what they log in with. Each change is one transaction, with its history,
// its mail and its revocations.
package lifecycle
