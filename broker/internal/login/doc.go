// Package login decides every login, whatever door it comes through.
//
// A login is a chain of values. Each stage takes what the one before it gave,
// and either gives the next value or stops the login:
//
//	screen.go    Attempt  → claim     who this is said to be, and who speaks for the name
//	prove.go     claim    → proof     a password, a token, a browser sign-in, or the zone's word
//	factor.go    proof    → complete  the second factor, if one is owed
//	standing.go  complete → pass      whether the account may enter the zone now
//	accept.go    pass     → Result
//
// Start at decide, in login.go. Between two prompts the login's state travels
// with the caller as a sealed ticket, so any broker can take any step.
package login
