package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

type mailCmd struct {
	List  mailListCmd  `cmd:"" help:"List the mail that waits, and why."`
	Flush mailFlushCmd `cmd:"" help:"Send all queued mail now."`
	Drop  mailDropCmd  `cmd:"" help:"Take mail out of the queue, unsent."`
	Test  mailTestCmd  `cmd:"" help:"Send a trial mail now, and say what became of it."`
}

type mailListCmd struct {
	To string `placeholder:"ADDRESS" help:"Only mail to this address."`
}

func (c mailListCmd) Run(r *run) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		queued, err := s.Admin.ListMail(r.ctx, caller, admin.MailQuery{To: c.To})
		if err != nil {
			return err
		}
		return r.print(queued, func(t *text) {
			if len(queued) == 0 {
				t.line("No mail is waiting.")
				return
			}
			t.row("ID", "QUEUED", "TO", "MAIL", "TRIES", "LAST ERROR")
			for _, m := range queued {
				t.row(m.ID, m.QueuedAt, cmp.Or(m.To, "?"), cmp.Or(m.Template, "?"), m.Attempts, cmp.Or(m.LastError, "-"))
			}
		})
	})
}

type mailFlushCmd struct{}

func (mailFlushCmd) Run(r *run) error {
	return r.with(func(s *service.Service, _ admin.Caller) error {
		defer r.slow("sending the mail that waits")()
		backlog, err := s.Outbox.Backlog(r.ctx)
		if err != nil {
			return err
		}
		if err := s.Outbox.Flush(r.ctx); err != nil {
			return err
		}
		return r.done(backlog.Waiting > 0, "The mail queue is empty.")
	})
}

type mailDropCmd struct {
	IDs []string `arg:"" optional:"" name:"id" help:"As in mail list."`
	To  string   `placeholder:"ADDRESS" help:"All mail to this address."`
	All bool     `help:"The whole queue."`
}

func (c mailDropCmd) Run(r *run) error {
	if named := len(c.IDs) > 0 || c.To != ""; named == c.All {
		return errors.New("say which mail to drop: give IDs from mail list or --to ADDRESS, or else --all")
	}
	return r.with(func(s *service.Service, caller admin.Caller) error {
		n, err := s.Admin.DropMail(r.ctx, caller, admin.MailQuery{IDs: c.IDs, To: c.To})
		switch {
		case err != nil:
			return err
		case n == 0 && !c.All:
			return errors.New("no such mail is queued")
		case n == 1:
			return r.done(true, "Dropped 1 mail.")
		}
		return r.done(n > 0, "Dropped %d mails.", n)
	})
}

type mailTestCmd struct {
	Address string `arg:"" help:"Best one outside your organisation, as your guests' are."`
}

func (c mailTestCmd) Run(r *run) error {
	return r.with(func(s *service.Service, _ admin.Caller) error {
		defer r.slow("waiting for the mail server")()
		if err := s.Outbox.Test(r.ctx, c.Address); err != nil {
			return fmt.Errorf("the mail was not sent: %w", err)
		}
		if dir := s.Config.Mail.Dir; dir != "" {
			return r.done(true, "The mail was written to %s. With mail.dir set, no mail leaves this machine.", dir)
		}
		return r.done(true, "%s has accepted the mail to %s. If it does not arrive, look in the spam folder, and for a bounce to %s.",
			s.Config.Mail.Host, c.Address, s.Config.Mail.From)
	})
}

func (t *text) mailTrouble(m admin.MailTrouble) {
	if m.MailRefused != "" {
		t.line("Mail to them was refused: %s", m.MailRefused)
	}
	if m.MailDelayed != "" {
		t.line("A mail to them is still being tried: %s", m.MailDelayed)
	}
}
