// Package admin holds what administrators can see and do. The command line,
// the API and the pages all call it, and it alone decides who may do what.
package admin
