package mail

import (
	"context"
	"encoding/json"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// Table holds the queued letters, encrypted.
var Table = keyring.Table{Name: "outbox", ID: "id"}

// QueueName is the job queue that carries mail.
const QueueName = "mail"

// maxAttempts bounds the crashes and database errors of one job. Waiting for the relay uses none.
const maxAttempts = 730

// Outbox queues letters and, as the job queue's worker, sends them.
type Outbox struct {
	river.WorkerDefaults[Job]
	DB        *pgxpool.Pool
	Jobs      *river.Client[pgx.Tx]
	Keys      *keyring.Keyring
	Composer  *Composer
	Transport Transport
	Author    Author
	Log       *slog.Logger
	Now       func() time.Time
}

// Job names a letter in the outbox; the job queue never sees its content.
type Job struct {
	ID string `json:"id"`
}

// Kind names the job in the queue.
func (Job) Kind() string { return "mail" }

// Queue stores a letter about an account in the transaction that causes it.
// A letter to something that is not an address, such as "rods", is dropped.
func (o *Outbox) Queue(ctx context.Context, tx pgx.Tx, accountID int64, l Letter) error {
	if !username.IsAddress(l.To) {
		return nil
	}
	id := newID()
	plain, err := json.Marshal(l)
	if err != nil {
		return err
	}
	sealed, err := o.Keys.Seal(Table.Place(id), plain)
	if err != nil {
		return err
	}
	if err := database.Exec(ctx, tx, `INSERT INTO outbox VALUES ($1, $2, $3, $4)`, id, accountID, sealed, o.Now()); err != nil {
		return err
	}
	options := &river.InsertOpts{Queue: QueueName, MaxAttempts: maxAttempts}
	if b, ok := tx.(*bulk); ok {
		options.Priority = 2
		b.jobs = append(b.jobs, river.InsertManyParams{Args: Job{id}, InsertOpts: options})
		return nil
	}
	_, err = o.Jobs.InsertTx(ctx, tx, Job{id}, options)
	return err
}

func newID() string {
	return time.Now().UTC().Format("20060102T150405.000000-") + secret.Random(secret.Readable, 10)
}

// Queued is a letter in the outbox.
type Queued struct {
	Letter
	ID        string
	AccountID int64
	QueuedAt  time.Time
	Attempts  int
	LastError string
	// Renewed is the original Until, if Author.Review has replaced that with a later one.
	Renewed time.Time

	deferredAt *time.Time
	unreadable error
}

func (o *Outbox) read(ctx context.Context, q database.Querier, where string, args ...any) ([]Queued, error) {
	rows, _ := q.Query(ctx, `SELECT id, account_id, queued_at, attempts, last_error, deferred_at, sealed FROM outbox `+where+`
		ORDER BY id`, args...) // the rows carry the error
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (l Queued, err error) {
		var sealed, plain []byte
		if err := row.Scan(&l.ID, &l.AccountID, &l.QueuedAt, &l.Attempts, &l.LastError, &l.deferredAt, &sealed); err != nil {
			return l, err
		}
		plain, l.unreadable = o.Keys.Open(Table.Place(l.ID), sealed)
		if l.unreadable == nil {
			l.unreadable = json.Unmarshal(plain, &l.Letter)
		}
		return l, nil
	})
}

// List returns all that waits for the relay, the oldest first. A letter that cannot be decrypted is empty.
func (o *Outbox) List(ctx context.Context) ([]Queued, error) {
	return o.read(ctx, o.DB, `WHERE held_for IS NULL`)
}

// About is List for the letters about one account.
func (o *Outbox) About(ctx context.Context, accountID int64) ([]Queued, error) {
	return o.read(ctx, o.DB, `WHERE account_id = $1 AND held_for IS NULL`, accountID)
}

// Backlog describes the queue.
type Backlog struct {
	Waiting   int
	Failing   int
	LastError string
}

// Backlog counts the letters that wait.
func (o *Outbox) Backlog(ctx context.Context) (b Backlog, err error) {
	err = o.DB.QueryRow(ctx, `
		SELECT count(*), count(nullif(last_error, '')), coalesce(max(last_error), '') FROM outbox WHERE held_for IS NULL`).
		Scan(&b.Waiting, &b.Failing, &b.LastError)
	return b, err
}

// Drop takes a letter out of the queue, and tells whether it was still there.
func Drop(ctx context.Context, q database.Querier, id string) (bool, error) {
	return database.Changed(ctx, q, `DELETE FROM outbox WHERE id = $1`, id)
}

// Discard drops the queued letters about an account.
func Discard(ctx context.Context, q database.Querier, accountID int64) error {
	return database.Exec(ctx, q, `DELETE FROM outbox WHERE account_id = $1`, accountID)
}
