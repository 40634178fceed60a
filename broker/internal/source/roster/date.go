package roster

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	timeOfDay = regexp.MustCompile(`(?i)[ T]\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?( ?(Z|UTC|[+-]\d\d:?\d\d))?$`)
	dayCount  = regexp.MustCompile(`^[4-7]\d{4}(\.\d+)?$`)
	yearLast  = regexp.MustCompile(`^(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d\d)$`)

	// dateLike matches more than parseDate reads, because an overlooked end date gives unlimited access.
	dateLike = regexp.MustCompile(`(?i)^(never|20\d\d[01]\d[0-3]\d|20\d\d[-/.][01]?\d|[01]?\d[-/.]20\d\d)$|` +
		`(^|[^\w./-])(\d{4}[-/.] ?\d\d?[-/.] ?\d\d?|0?[1-9]\d?[-/.] ?\d\d?[-/.] ?(\d{4}|\d\d))($|[ T,)]|\.$)|` +
		`\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?[ -](\d\d?(st|nd|rd|th)?,? )?(20)?\d\d$|` +
		`\b\d\d?\.?[ -]\pL{3,9}\.?[ -]20\d\d$|\d{4}年`)

	plainLayouts = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "20060102",
		"2 January 2006", "2 Jan 2006", "2-Jan-2006", "2-Jan-06", "January 2, 2006", "Jan 2, 2006", "January 2 2006", "Jan 2 2006",
	}
)

func numbers(cell string) (a, b, year int, ok bool) {
	m := yearLast.FindStringSubmatch(timeOfDay.ReplaceAllString(cell, ""))
	if m == nil {
		return 0, 0, 0, false
	}
	a, _ = strconv.Atoi(m[1]) // yearLast matches only digits
	b, _ = strconv.Atoi(m[2])
	year, _ = strconv.Atoi(m[3])
	return a, b, year, true
}

// isDate tells whether the whole cell is a date, with day and month in either order.
func isDate(cell string) bool {
	if !strings.ContainsAny(cell, "0123456789") {
		return false
	}
	_, err := parseDate(cell, "dmy")
	return err == nil || yearLast.MatchString(cell)
}

// parseDate returns nil for "" and "never". It refuses to guess between day and month,
// even from other rows: a list that several people have typed need not be consistent.
func parseDate(cell, order string) (*time.Time, error) {
	if cell == "" || strings.EqualFold(cell, "never") {
		return nil, nil
	}
	text := timeOfDay.ReplaceAllString(cell, "")
	if day, month, year, ok := numbers(cell); ok {
		short := year < 100 // a two-digit year could also be the first number
		if short {
			year += 2000
		}
		swappable := day != month && day <= 12 && month <= 12
		if order == "" && (short || swappable) {
			return nil, fmt.Errorf("the date %q is ambiguous; write it like %d-12-31, or give the date order (dmy or mdy)", cell, year)
		}
		if order == "mdy" || order == "" && month > 12 {
			day, month = month, day
		}
		text = fmt.Sprintf("%04d-%d-%d", year, month, day)
	}
	for _, layout := range plainLayouts {
		if day, err := time.Parse(layout, text); err == nil {
			return &day, nil
		}
	}
	return nil, fmt.Errorf("%.40q is not a date; write it like 2030-12-31", cell)
}
