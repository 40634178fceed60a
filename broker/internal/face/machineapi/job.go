package machineapi

import (
	"context"
	"net/http"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/record/order"
	"github.com/rodsgate/rodsgate/broker/internal/record/revocation"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

// The routes here serve a zone's job, rodsgate-pam sync.

const (
	ordersPerPage = 100
	// lookEvery is how often a waiting request looks for work, which any broker may have made.
	lookEvery = 250 * time.Millisecond
)

func (a *API) revocations(c echo.Context) error {
	var params struct {
		After int64 `query:"after"`
	}
	ctx := c.Request().Context()
	if err := httpserve.Query(c, &params); err != nil {
		return err
	}
	if err := order.Seen(ctx, a.Changes.DB, feed(c).ZoneIDs, a.Changes.Now()); err != nil {
		return err
	}
	page, err := revocation.After(ctx, a.Changes.DB, feed(c), params.After, pageSize, a.Changes.Now())
	if err != nil {
		return err
	}
	next := ""
	if len(page) == pageSize {
		next = strconv.FormatInt(page[pageSize-1].Cursor, 10)
	}
	return httpserve.Page(c, page, next)
}

type workParams struct {
	After int64 `query:"after"`
	Wait  int64 `query:"wait"`
	// Watch is set by the job on a further server, which must not hide that the main job is down.
	Watch bool `query:"watch"`
}

func (a *API) work(c echo.Context) error {
	var params workParams
	ctx := c.Request().Context()
	if err := httpserve.Query(c, &params); err != nil {
		return err
	}
	if !params.Watch {
		if err := order.Seen(ctx, a.Changes.DB, feed(c).ZoneIDs, a.Changes.Now()); err != nil {
			return err
		}
	}
	timeUp := time.After(time.Duration(min(params.Wait, int64(api.MaxWait.Seconds()))) * time.Second)
	for {
		work, err := a.due(ctx, feed(c), params)
		if err != nil {
			return err
		}
		if len(work.Revocations)+len(work.Orders) == 0 {
			select {
			case <-time.After(lookEvery):
				continue
			case <-timeUp:
			case <-ctx.Done():
			case <-httpserve.Stopping(ctx):
			}
		}
		return c.JSON(http.StatusOK, work)
	}
}

func (a *API) due(ctx context.Context, f revocation.Feed, params workParams) (api.Work, error) {
	revocations, err := revocation.After(ctx, a.Changes.DB, f, params.After, pageSize, a.Changes.Now())
	work := api.Work{Revocations: database.List(revocations), Orders: []api.Order{}}
	if err != nil || params.Watch {
		return work, err
	}
	orders, err := order.Due(ctx, a.Changes.DB, f.ZoneIDs, ordersPerPage, a.Changes.Now())
	work.Orders = database.List(orders)
	return work, err
}

func (a *API) report(c echo.Context) error {
	var in api.Report
	if err := httpserve.JSON(c, &in, false); err != nil {
		return err
	}
	if err := a.takeReport(c.Request().Context(), feed(c), in); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}

func (a *API) takeReport(ctx context.Context, f revocation.Feed, in api.Report) error {
	db, now := a.Changes.DB, a.Changes.Now()
	if err := order.Seen(ctx, db, f.ZoneIDs, now); err != nil {
		return err
	}
	if err := order.SetProblem(ctx, db, f.ZoneIDs, fault.Line(in.Problem)); err != nil {
		return err
	}
	for _, outcome := range in.Outcomes {
		if err := a.settle(ctx, f, outcome); err != nil {
			return err
		}
	}
	if in.Lifetimes != nil {
		if err := zone.SetLifetimes(ctx, db, f.ZoneIDs, *in.Lifetimes); err != nil {
			return err
		}
	}
	if in.Started {
		if err := order.Hasten(ctx, db, f.ZoneIDs, now); err != nil {
			return err
		}
	}
	return a.recordNotes(ctx, f, in.Notes)
}

func (a *API) settle(ctx context.Context, f revocation.Feed, o api.Outcome) error {
	for _, group := range o.Added {
		if err := username.CheckGroup(group); err != nil {
			return err
		}
	}
	o.Problem = fault.Line(o.Problem)
	return order.Settle(ctx, a.Changes.DB, f.ZoneIDs, o, a.Changes.Now())
}
