// Package fault marks errors that are the caller's mistake. Their text is safe to
// show. Any other error is an outage, and its text belongs only in the log.
package fault

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Kind says what sort of mistake was made.
type Kind int

// The kinds of mistake.
const (
	Invalid Kind = iota + 1
	NotFound
	Forbidden
	Conflict
)

// Error is a mistake with a message for whoever made it.
type Error struct {
	Kind    Kind
	Message string
	already bool
}

func (e *Error) Error() string { return e.Message }

// New formats a mistake.
func New(kind Kind, format string, args ...any) error {
	return &Error{Kind: kind, Message: fmt.Sprintf(format, args...)}
}

// Already is a Conflict whose only cause is that things are as the caller wants them.
func Already(format string, args ...any) error {
	return &Error{Kind: Conflict, Message: fmt.Sprintf(format, args...), already: true}
}

// IsAlready tells whether an error was made by Already.
func IsAlready(err error) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.already
}

// KindOf returns the kind of a mistake, and 0 for any other error.
func KindOf(err error) Kind {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Kind
	}
	return 0
}

// CheckLine refuses a field that is not one line of at most limit characters.
func CheckLine(field, value string, limit int) error {
	if !utf8.ValidString(value) {
		return New(Invalid, "%s is not valid UTF-8", field)
	}
	if utf8.RuneCountInString(value) > limit {
		return New(Invalid, "%s is longer than %d characters", field, limit)
	}
	for _, r := range value {
		if unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) {
			return New(Invalid, "%s holds the control character %q", field, r)
		}
	}
	return nil
}

// Line turns text from another system into one short line that is safe to store and to show.
func Line(text string) string {
	words := strings.FieldsFunc(strings.ToValidUTF8(text, "?"), func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) })
	return fmt.Sprintf("%.300s", strings.Join(words, " "))
}
