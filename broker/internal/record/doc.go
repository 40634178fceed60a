// Package record is the layer of stored facts: accounts, zones, terms, the
// history and the feeds of revocations. Each package holds its types and its SQL.
package record
