package mail

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// Digest is a kind of letter that reaches a recipient once a day. The first goes at once. Those
// that follow are held in the outbox, and go together when the day has passed.
type Digest string

// The kinds are kept apart so that no request waits a day behind mere news.
const (
	Decisions Digest = "decisions" // requests, and last days that are near
	Arrivals  Digest = "arrivals"  // invitations that were accepted
)

const (
	digestEvery = 24 * time.Hour
	// digestSize is the most letters in one mail, to keep it within what relays take.
	digestSize = 1000
)

// takeTurn tells whether a recipient may get mail now, and if so starts their next day. Its lock keeps two brokers from both doing so.
func (o *Outbox) takeTurn(ctx context.Context, tx pgx.Tx, recipient []byte) (bool, error) {
	now := o.Now()
	return database.Changed(ctx, tx, `
		INSERT INTO mail_turns AS t VALUES ($1, $3) ON CONFLICT (recipient) DO UPDATE SET next_at = $3 WHERE t.next_at <= $2`,
		recipient, now, now.Add(digestEvery))
}

// hold keeps a letter for its digest unless it is its recipient's turn, and tells whether it did.
func (o *Outbox) hold(ctx context.Context, tx pgx.Tx, l Queued) (bool, error) {
	if l.Digest == "" || l.Attempts > 0 { // one that was tried has had the turn
		return false, nil
	}
	recipient := secret.Digest(string(l.Digest) + " " + username.Key(l.To))
	behindOthers, err := database.Value[bool](ctx, tx, `SELECT EXISTS (SELECT FROM outbox WHERE held_for = $1)`, recipient)
	if err != nil {
		return false, err
	}
	if !behindOthers {
		turn, err := o.takeTurn(ctx, tx, recipient)
		if turn || err != nil {
			return false, err
		}
	}
	return true, database.Exec(ctx, tx, `UPDATE outbox SET held_for = $2 WHERE id = $1`, l.ID, recipient)
}

// QueueDigests makes one letter of those that are held for each recipient whose day has passed.
func (o *Outbox) QueueDigests(ctx context.Context) error {
	if err := database.Exec(ctx, o.DB, `DELETE FROM mail_turns WHERE next_at <= $1`, o.Now()); err != nil {
		return err
	}
	recipients, err := database.Column[[]byte](ctx, o.DB, `
		SELECT DISTINCT held_for FROM outbox WHERE held_for IS NOT NULL AND NOT EXISTS (SELECT FROM mail_turns WHERE recipient = held_for)`)
	for _, recipient := range recipients {
		err = errors.Join(err, pgx.BeginFunc(ctx, o.DB, func(tx pgx.Tx) error { return o.queueDigest(ctx, tx, recipient) }))
	}
	return err
}

func (o *Outbox) queueDigest(ctx context.Context, tx pgx.Tx, recipient []byte) error {
	turn, err := o.takeTurn(ctx, tx, recipient)
	if err != nil || !turn {
		return err
	}
	held, err := o.read(ctx, tx, `WHERE id IN (SELECT id FROM outbox WHERE held_for = $1 ORDER BY id LIMIT $2)`, recipient, digestSize)
	if err != nil {
		return err
	}
	var items []Letter
	for _, l := range held {
		current, err := o.release(ctx, tx, &l)
		if err != nil {
			return err
		}
		if current {
			items = append(items, l.Letter)
		}
	}
	if len(items) == 0 {
		return database.Exec(ctx, tx, `DELETE FROM mail_turns WHERE recipient = $1`, recipient)
	}
	return o.Queue(ctx, tx, 0, Letter{To: items[0].To, Template: "digest", Items: items})
}

// release takes a held letter off the queue, and tells whether it is still true.
func (o *Outbox) release(ctx context.Context, tx pgx.Tx, l *Queued) (bool, error) {
	if l.unreadable != nil { // back among the failing letters, where an operator sees it
		return false, database.Exec(ctx, tx, `UPDATE outbox SET held_for = NULL, last_error = $2 WHERE id = $1`, l.ID, l.unreadable.Error())
	}
	was, err := Drop(ctx, tx, l.ID)
	if err != nil || !was {
		return false, err
	}
	return o.Author.Review(ctx, tx, l)
}

// addItems puts a digest's letters into words, each by its own template and with its own link.
func (co *Composer) addItems(v *view, items []Letter) error {
	v.Links = map[string]bool{}
	for _, l := range items {
		item := co.viewOf(l)
		var text strings.Builder
		if err := co.text.ExecuteTemplate(&text, l.Template+".txt", item); err != nil {
			return err
		}
		_, body, _ := strings.Cut(text.String(), "\n\n")
		v.Items = append(v.Items, strings.TrimSpace(body))
		v.Links[item.Link] = true
	}
	return nil
}
