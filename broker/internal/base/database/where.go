package database

import (
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"
)

// Where builds the condition of a search from the filters that are in use, so
// that each combination gets a plan of its own.
type Where struct {
	terms []string
	args  []any
}

// Arg binds a value and returns its placeholder.
func (w *Where) Arg(value any) string {
	w.args = append(w.args, value)
	return "$" + strconv.Itoa(len(w.args))
}

// And adds a term. Values go in through Arg, never into the text.
func (w *Where) And(term string) { w.terms = append(w.terms, "("+term+")") }

// OneOf adds the term that a column has one of the values, unless those are nil.
func (w *Where) OneOf(column string, values []string) {
	switch {
	case len(values) == 1: // "=" lets an index give the order too, which "= ANY" does not
		w.And(column + ` = ` + w.Arg(values[0]))
	case values != nil:
		w.And(column + ` = ANY (` + w.Arg(values) + `)`)
	}
}

// SQL is the whole condition.
func (w *Where) SQL() string { return strings.Join(append(w.terms, "true"), " AND ") }

// Args are the query's arguments. They ask for a plan made for these very
// values: a rare zone and a common one want different indexes.
func (w *Where) Args() []any { return append([]any{pgx.QueryExecModeDescribeExec}, w.args...) }
