package machineapi

import (
	"cmp"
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
	if err := cmp.Or(httpserve.Query(c, &params), order.Seen(ctx, a.Changes.DB, feed(c).ZoneIDs, a.Changes.Now())); err != nil {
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

func (a *API) work(c echo.Context) error {
	var params struct {
		After int64 `query:"after"`
		Wait  int64 `query:"wait"`
	}
	ctx := c.Request().Context()
	if err := cmp.Or(httpserve.Query(c, &params), order.Seen(ctx, a.Changes.DB, feed(c).ZoneIDs, a.Changes.Now())); err != nil {
		return err
	}
	timeUp := time.After(time.Duration(min(params.Wait, int64(api.MaxWait.Seconds()))) * time.Second)
	for {
		revocations, revocationsErr := revocation.After(ctx, a.Changes.DB, feed(c), params.After, pageSize, a.Changes.Now())
		orders, err := order.Due(ctx, a.Changes.DB, feed(c).ZoneIDs, ordersPerPage, a.Changes.Now())
		if err = cmp.Or(revocationsErr, err); err != nil {
			return err
		}
		if len(revocations)+len(orders) == 0 {
			select {
			case <-time.After(lookEvery):
				continue
			case <-timeUp:
			case <-ctx.Done():
			case <-httpserve.Stopping(ctx):
			}
		}
		return c.JSON(http.StatusOK, api.Work{Revocations: database.List(revocations), Orders: database.List(orders)})
	}
}

func (a *API) report(c echo.Context) error {
	var in api.Report
	if err := httpserve.JSON(c, &in, false); err != nil {
		return err
	}
	ctx, db, zones, now := c.Request().Context(), a.Changes.DB, feed(c).ZoneIDs, a.Changes.Now()
	err := cmp.Or(order.Seen(ctx, db, zones, now), order.SetProblem(ctx, db, zones, fault.Line(in.Problem)))
	for _, o := range in.Outcomes {
		for _, group := range o.Added {
			err = cmp.Or(err, username.CheckGroup(group))
		}
		if o.Problem = fault.Line(o.Problem); err == nil {
			err = order.Settle(ctx, db, zones, o, now)
		}
	}
	if err == nil && in.Started {
		err = order.Hasten(ctx, db, zones, now)
	}
	if err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}
