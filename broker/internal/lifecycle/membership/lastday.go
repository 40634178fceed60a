package membership

import (
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
)

// LastDay is a last day of access as someone gives it. Its zero value names none,
// which is not the same as asking for no end.
type LastDay struct {
	Named bool
	End   *time.Time // the last second of that day, in UTC; nil for never
}

// Never asks for no end.
var Never = LastDay{Named: true}

// Through returns a day as a last day. The year 9999 is how people write "never".
func Through(day time.Time) LastDay {
	if day.Year() == 9999 {
		return Never
	}
	return LastDay{Named: true, End: new(day.Add(24*time.Hour - time.Second))}
}

// UnmarshalText reads a day such as 2030-12-31, or "never".
func (d *LastDay) UnmarshalText(text []byte) error {
	if string(text) == "never" {
		*d = Never
		return nil
	}
	day, err := time.Parse(time.DateOnly, string(text))
	if err != nil {
		return fault.New(fault.Invalid, "%.40q is not a date; write it like 2030-12-31", text)
	}
	*d = Through(day)
	return nil
}

// Passed tells whether the day is over.
func (d LastDay) Passed(now time.Time) bool { return d.End != nil && !d.End.After(now) }
