package console

import "github.com/rodsgate/rodsgate/broker/internal/record/audit"

// chart is logins and refusals as pairs of bars. Its units are those of the
// SVG's viewBox: each day is dayWidth wide, and the whole is chartHeight high.
type chart struct {
	Width, Height    int
	Top              int // the count of the highest bar
	Logins, Refusals int
	Days             []chartDay
}

type chartDay struct {
	audit.Day
	X              int
	Login, Refusal bar
}

type bar struct{ Y, Height int }

const dayWidth, chartHeight = 20, 100

func chartOf(days []audit.Day) chart {
	c := chart{Width: dayWidth * len(days), Height: chartHeight}
	for _, d := range days {
		c.Top, c.Logins, c.Refusals = max(c.Top, d.Logins, d.Refusals), c.Logins+d.Logins, c.Refusals+d.Refusals
	}
	scale := func(count int) bar {
		height := 0
		if count > 0 { // one refusal among thousands of logins still shows
			height = max(2, count*chartHeight/c.Top)
		}
		return bar{chartHeight - height, height}
	}
	for i, d := range days {
		c.Days = append(c.Days, chartDay{d, i * dayWidth, scale(d.Logins), scale(d.Refusals)})
	}
	return c
}
