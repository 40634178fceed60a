package tomlfile

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Day is the unit behind the suffix "d".
const Day = 24 * time.Hour

// Duration is a span of time, written as Go writes it ("90s", "1h30m") or in
// whole days ("5d").
type Duration time.Duration

// Std converts to the standard type.
func (d Duration) Std() time.Duration { return time.Duration(d) }

// UnmarshalText refuses negative spans.
func (d *Duration) UnmarshalText(text []byte) error {
	span, err := time.ParseDuration(string(text))
	if count, ok := strings.CutSuffix(string(text), "d"); ok {
		var days uint64
		days, err = strconv.ParseUint(count, 10, 16)
		span = time.Duration(days) * Day
	}
	if err != nil || span < 0 {
		return fmt.Errorf(`%q is not a duration; write it like "30s", "15m", "8h" or "5d"`, text)
	}
	*d = Duration(span)
	return nil
}
