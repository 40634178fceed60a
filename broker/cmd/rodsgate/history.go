package main

import (
	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

type historyCmd struct {
	User   string `arg:"" optional:"" help:"Only this user."`
	Zone   string `help:"Only this zone."`
	Actor  string `help:"Only what this actor did."`
	Action string `help:"Only this action, such as login, refusal, invite or suspend."`
	Reason string `help:"Only refusals for this reason, such as wrong_password."`
	Since  string `help:"From a date, or within a span such as 7d."`
	Until  string `help:"Before a date."`
	After  int64  `placeholder:"ID" help:"Continue from an earlier page."`
	Limit  int    `help:"The size of the page." default:"50"`
}

func (c historyCmd) Run(r *run) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		defer r.slow("searching the history")()
		events, next, err := s.Admin.History(r.ctx, caller, admin.HistoryQuery(c))
		if err != nil {
			return err
		}
		defer more(next)
		return r.print(events, func(t *text) { t.events(events) })
	})
}
