package admin

import (
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// MailTrouble says why someone's mail does not arrive. It is empty if nothing is known against it.
type MailTrouble struct {
	MailRefused string `json:"mail_refused,omitempty"` // the relay's words
	MailDelayed string `json:"mail_delayed,omitempty"` // the last error of a mail that is still being tried
}

func (s *Service) mailTrouble(ctx context.Context, a *account.Account) (t MailTrouble, err error) {
	t.MailRefused, err = account.MailRefusal(ctx, s.Changes.DB, a.ID)
	if err != nil {
		return t, err
	}
	queued, err := s.Changes.Outbox.About(ctx, a.ID)
	for _, l := range queued {
		if l.LastError != "" && a.GetsMailAt(l.To) {
			t.MailDelayed = l.LastError
		}
	}
	return t, err
}

// QueuedMail is a mail that waits, without its text and its link.
type QueuedMail struct {
	ID        string    `json:"id"`
	QueuedAt  time.Time `json:"queued_at"`
	To        string    `json:"to"`
	Template  string    `json:"template"`
	User      string    `json:"user"`
	Attempts  int       `json:"attempts"`
	LastError string    `json:"last_error"`
}

// MailQuery selects queued mail. Its zero value selects all.
type MailQuery struct {
	IDs []string
	To  string
}

func (s *Service) queuedMail(ctx context.Context, caller Caller, q MailQuery) ([]mail.Queued, error) {
	if err := caller.mustGovern(""); err != nil {
		return nil, err
	}
	all, err := s.Changes.Outbox.List(ctx)
	if err != nil {
		return nil, err
	}
	for _, id := range q.IDs {
		if !slices.ContainsFunc(all, func(l mail.Queued) bool { return l.ID == id }) {
			return nil, fault.New(fault.NotFound, "no mail %.80q is queued; it may have been sent", id)
		}
	}
	return slices.DeleteFunc(all, func(l mail.Queued) bool {
		otherID := len(q.IDs) > 0 && !slices.Contains(q.IDs, l.ID)
		otherAddress := q.To != "" && username.Key(q.To) != username.Key(l.To)
		return otherID || otherAddress
	}), nil
}

// ListMail returns queued mail, the oldest first.
func (s *Service) ListMail(ctx context.Context, caller Caller, q MailQuery) ([]QueuedMail, error) {
	queued, err := s.queuedMail(ctx, caller, q)
	list := make([]QueuedMail, len(queued))
	for i, l := range queued {
		list[i] = QueuedMail{l.ID, l.QueuedAt, l.To, l.Template, l.User, l.Attempts, l.LastError}
	}
	return list, err
}

// DropMail takes mail out of the queue, notes each in the history of the account
// that it was about, and returns how many there were.
func (s *Service) DropMail(ctx context.Context, caller Caller, q MailQuery) (int, error) {
	queued, err := s.queuedMail(ctx, caller, q)
	if err != nil {
		return 0, err
	}
	var events []audit.Event
	err = pgx.BeginFunc(ctx, s.Changes.DB, func(tx pgx.Tx) error {
		for _, l := range queued {
			if was, err := mail.Drop(ctx, tx, l.ID); err != nil {
				return err
			} else if was {
				events = append(events, audit.Event{
					At: s.Changes.Now(), AccountID: l.AccountID, Name: l.User, Zone: l.Zone,
					Door: caller.Door, Actor: caller.Name, Action: "drop-mail", Detail: l.Template + " to " + l.To,
				})
			}
		}
		return audit.Record(ctx, tx, events...)
	})
	return len(events), err
}
