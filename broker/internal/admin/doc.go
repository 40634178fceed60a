// Package admin holds what administrators can see and do. The command line,
// the API and the pages all call it, and it alone decides who may do what.
//
// The folders below it bring in many accounts at once: from a list, from a
// directory, or from Yoda.
package admin
