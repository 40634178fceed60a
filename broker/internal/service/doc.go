// Package service wires the broker's packages together and runs its jobs. It is
// the only place that does, for the command line and the tests alike.
//
// This is the top layer. The folders below it hold what needs a whole broker or
// its settings: the demo, the doctor, backups, metrics, and the broker in tests.
package service
