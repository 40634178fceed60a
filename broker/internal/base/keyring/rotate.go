package keyring

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

// Table is a table with a column named "sealed", and the column that
// identifies its rows.
type Table struct{ Name, ID string }

// Place returns the place argument of Seal and Open for one row.
func (t Table) Place(id any) string { return fmt.Sprintf("%s/%v", t.Name, id) }

var checkTable = Table{"key_check", "id"}

// Verify makes sure that the file holds this database's key. Only for a new
// database does it create the file.
func (k *Keyring) Verify(ctx context.Context, q database.Querier) error {
	const query = `SELECT sealed FROM key_check`
	sealed, err := database.Value[[]byte](ctx, q, query)
	if err != nil {
		return err
	}
	if sealed == nil {
		if err := k.adopt(ctx, q); err != nil {
			return err
		}
		sealed, err = database.Value[[]byte](ctx, q, query)
		if err != nil {
			return err
		}
	}
	if _, err := k.Open(checkTable.Place(1), sealed); err != nil {
		return fmt.Errorf("the key file %s does not fit this database (%w); copy it from another broker or from the backup", k.path, err)
	}
	return nil
}

func (k *Keyring) adopt(ctx context.Context, q database.Querier) error {
	if _, err := k.load(); errors.Is(err, fs.ErrNotExist) {
		if err := textfile.Create(k.path, keySet{current: newKey()}.text(), 0o600); err != nil && !errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("creating the key file: %w", err)
		}
	}
	sealed, err := k.Seal(checkTable.Place(1), nil)
	if err != nil {
		return err
	}
	return database.Exec(ctx, q, `INSERT INTO key_check VALUES (1, $1) ON CONFLICT DO NOTHING`, sealed)
}

// Stage adds the key that the next Rotate will use, so that the file can reach
// every broker before anything is sealed with it.
func (k *Keyring) Stage(ctx context.Context, db *pgxpool.Pool) error {
	return k.edit(ctx, db, func(s *keySet) error {
		if s.next == nil {
			s.next = newKey()
		}
		return nil
	})
}

// Staged tells whether the file holds the key that the next Rotate will use.
func (k *Keyring) Staged() bool {
	keys, _ := readKeys(k.path) // a file that cannot be read holds none
	return keys.next != nil
}

// Rotate makes a new key current and seals every row with it. The old key
// stays in the file. It returns the number of rows.
func (k *Keyring) Rotate(ctx context.Context, db *pgxpool.Pool, tables ...Table) (int, error) {
	err := k.edit(ctx, db, func(s *keySet) error {
		if s.next == nil {
			s.next = newKey()
		}
		s.current, s.next, s.old = s.next, nil, append(s.old, s.current)
		return nil
	})
	if err != nil {
		return 0, err
	}
	return k.reseal(ctx, db, tables)
}

// Prune re-encrypts the rows that still use an old key, and then removes the old keys.
func (k *Keyring) Prune(ctx context.Context, db *pgxpool.Pool, tables ...Table) error {
	return k.edit(ctx, db, func(s *keySet) error {
		s.old = nil
		_, err := k.reseal(ctx, db, tables)
		return err
	})
}

// edit changes the key file under a database lock, so that concurrent commands lose no key.
func (k *Keyring) edit(ctx context.Context, db *pgxpool.Pool, change func(*keySet) error) error {
	return pgx.BeginFunc(ctx, db, func(tx pgx.Tx) error {
		if err := database.Exec(ctx, tx, `SELECT pg_advisory_xact_lock(hashtext('rodsgate'), hashtext('keys'))`); err != nil {
			return err
		}
		keys, err := readKeys(k.path)
		if err != nil {
			return err
		}
		if err := change(&keys); err != nil {
			return err
		}
		return textfile.Replace(k.path, keys.text(), 0o600)
	})
}

func (k *Keyring) reseal(ctx context.Context, db *pgxpool.Pool, tables []Table) (int, error) {
	keys, err := k.load()
	if err != nil {
		return 0, err
	}
	type row struct {
		ID     any
		Sealed []byte
	}
	count := 0
	for _, t := range append(tables, checkTable) {
		rows, err := database.Rows[row](ctx, db,
			fmt.Sprintf(`SELECT %s, sealed FROM %s WHERE substr(sealed, 1, %d) <> $1`, t.ID, t.Name, idSize), keys.current.id())
		if err != nil {
			return count, err
		}
		for _, r := range rows {
			plain, err := k.Open(t.Place(r.ID), r.Sealed)
			if err != nil {
				return count, fmt.Errorf("%s: %w", t.Place(r.ID), err)
			}
			sealed, err := k.Seal(t.Place(r.ID), plain)
			if err != nil {
				return count, err
			}
			update := fmt.Sprintf(`UPDATE %s SET sealed = $1 WHERE %s = $2 AND sealed = $3`, t.Name, t.ID)
			if err := database.Exec(ctx, db, update, sealed, r.ID, r.Sealed); err != nil {
				return count, err
			}
			count++
		}
	}
	return count, nil
}
