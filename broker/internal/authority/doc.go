// Package authority decides who vouches for a user name: rodsgate itself, or
// an upstream service behind a driver. Each driver has a folder below this one.
package authority
