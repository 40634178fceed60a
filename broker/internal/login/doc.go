// Package login decides every login, whatever door it comes through.
//
// A login passes these stages, and a file is named for each:
//
//	screen    what the name alone settles
//	proof     a password or a token; or, in browser.go, an authority's own pages
//	standing  whether the account may enter the zone now
//	code      the second factor, if one is owed
//	accept    admission, a last look at the standing, and the record
//
// Between two prompts the login's state travels with the caller as a sealed
// ticket, so any replica can take any step.
package login
