package doctor

import (
	"context"
	"fmt"

	"github.com/rodsgate/rodsgate/broker/internal/proof/shed"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/internal/checkup"
)

// checkLoad warns of requests that were turned away in the last day, and says what to raise.
func checkLoad(ctx context.Context, r *checkup.Report, s *service.Service) {
	counts, err := shed.LastDay(ctx, s.DB, s.Now())
	if err != nil || len(counts) == 0 {
		r.Check("load", err, "check that PostgreSQL runs")
		return
	}
	for _, cause := range shed.Causes {
		if count := counts[cause]; count > 0 {
			r.Warn("load", fmt.Errorf("in the last day, %d %s", count, cause.Fact()), cause.Remedy())
		}
	}
}
