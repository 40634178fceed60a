package mail

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// Table is where queued letters lie sealed.
var Table = keyring.Table{Name: "outbox", ID: "id"}

// QueueName is the job queue that carries mail.
const QueueName = "mail"

const (
	sendTimeout = 30 * time.Second
	// With the waits of NextRetry this many attempts last a week.
	maxAttempts = 730
)

// Outbox queues letters and, as the job queue's worker, sends them.
type Outbox struct {
	river.WorkerDefaults[Job]
	DB        *pgxpool.Pool
	Jobs      *river.Client[pgx.Tx]
	Keys      *keyring.Keyring
	Composer  *Composer
	Transport Transport
	Log       *slog.Logger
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
	id := time.Now().UTC().Format("20060102T150405.000000-") + secret.Random(secret.Readable, 10)
	plain, err := json.Marshal(l)
	if err != nil {
		return err
	}
	sealed, err := o.Keys.Seal(Table.Place(id), plain)
	if err != nil {
		return err
	}
	if err := database.Exec(ctx, tx, `INSERT INTO outbox VALUES ($1, $2, $3)`, id, accountID, sealed); err != nil {
		return err
	}
	_, err = o.Jobs.InsertTx(ctx, tx, Job{id}, &river.InsertOpts{Queue: QueueName, MaxAttempts: maxAttempts})
	return err
}

// Work sends one letter, and gives it up after the last attempt.
func (o *Outbox) Work(ctx context.Context, job *river.Job[Job]) error {
	err := o.send(ctx, job.Args.ID)
	if err != nil && job.Attempt >= job.MaxAttempts {
		o.Log.Error("giving up on a mail", "id", job.Args.ID, "error", err)
		return database.Exec(ctx, o.DB, `DELETE FROM outbox WHERE id = $1`, job.Args.ID)
	}
	return err
}

// NextRetry waits a little longer each time, and a quarter of an hour after the first 60.
func (o *Outbox) NextRetry(job *river.Job[Job]) time.Time {
	if job.Attempt > 60 {
		return time.Now().Add(15 * time.Minute)
	}
	return time.Now().Add(time.Duration(job.Attempt) * time.Second)
}

// Flush sends everything that is queued, without waiting for the next retry.
func (o *Outbox) Flush(ctx context.Context) error {
	ids, err := database.Column[string](ctx, o.DB, `SELECT id FROM outbox ORDER BY id`)
	for _, id := range ids {
		err = errors.Join(err, o.send(ctx, id))
	}
	return err
}

// send holds the letter's row while it is sent, so that no two workers send it.
// A crash between sending and commit repeats the mail, under the same Message-ID.
func (o *Outbox) send(ctx context.Context, id string) error {
	err := pgx.BeginFunc(ctx, o.DB, func(tx pgx.Tx) error {
		sealed, err := database.Value[[]byte](ctx, tx, `DELETE FROM outbox WHERE id = $1 RETURNING sealed`, id)
		if sealed == nil {
			return err
		}
		plain, err := o.Keys.Open(Table.Place(id), sealed)
		if err != nil {
			return err
		}
		var l Letter
		if err := json.Unmarshal(plain, &l); err != nil {
			return err
		}
		msg, err := o.Composer.Compose(l)
		if err != nil {
			return err
		}
		_, domain, _ := strings.Cut(msg.GetFrom()[0].Address, "@")
		msg.SetMessageIDWithValue(id + "@" + domain)
		ctx, cancel := context.WithTimeout(ctx, sendTimeout)
		defer cancel()
		return o.Transport.Send(ctx, id, msg)
	})
	if err == nil {
		return nil
	}
	o.Log.Warn("a mail could not be sent and stays queued", "id", id, "error", err)
	noted := database.Exec(ctx, o.DB, `UPDATE outbox SET last_error = $2 WHERE id = $1`, id, fmt.Sprintf("%.300q", err))
	return errors.Join(err, noted)
}

// Backlog describes the queue.
type Backlog struct {
	Waiting   int
	Failing   int
	LastError string
}

// Backlog counts the letters that wait.
func (o *Outbox) Backlog(ctx context.Context) (b Backlog, err error) {
	err = o.DB.QueryRow(ctx, `SELECT count(*), count(nullif(last_error, '')), coalesce(max(last_error), '') FROM outbox`).
		Scan(&b.Waiting, &b.Failing, &b.LastError)
	return b, err
}

// Discard drops the queued letters about an account.
func Discard(ctx context.Context, q database.Querier, accountID int64) error {
	return database.Exec(ctx, q, `DELETE FROM outbox WHERE account_id = $1`, accountID)
}
