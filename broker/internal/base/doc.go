// Package base is the lowest layer: settings, the database, keys, and the rules
// for names, secrets and errors. Nothing here knows what an account is.
package base
