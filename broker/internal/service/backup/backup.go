// Package backup writes the database to a file and reads it back, with
// PostgreSQL's own tools.
package backup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rodsgate/rodsgate/broker/internal/base/cluster"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/progress"
)

// Write dumps the database. The file appears only when it is whole. If only a
// newer pg_dump than the server is installed, it uses that, and calls warn.
func Write(ctx context.Context, c config.Config, file string, warn func(error)) error {
	if _, err := os.Stat(file); err == nil && !isDump(file) {
		return fmt.Errorf("%s exists and is not a backup; name another file", file)
	}
	return connected(ctx, c, func(db *pgxpool.Pool, url string, server int) error {
		empty, err := isEmpty(ctx, db)
		if err != nil {
			return err
		}
		if empty {
			return errors.New("the database is empty; check data_dir and database_url")
		}
		dump, err := choose("pg_dump", installed(ctx, "pg_dump"), server)
		if err != nil {
			return err
		}
		if misfit := dump.misfit(server); misfit != nil {
			warn(misfit)
		}
		defer progress.Step(ctx, "writing the database to "+file)()
		partial, err := os.CreateTemp(filepath.Dir(file), ".backup-*")
		if err != nil {
			return fmt.Errorf("cannot write in %s: %w", filepath.Dir(file), errors.Unwrap(err))
		}
		defer func() { _, _ = partial.Close(), os.Remove(partial.Name()) }()
		if err := dump.run(ctx, url, "--format=custom", "--file="+partial.Name()); err != nil {
			return err
		}
		if err := partial.Sync(); err != nil {
			return err
		}
		return os.Rename(partial.Name(), file)
	})
}

// Restore loads a dump in one transaction. It overwrites no zone or account.
func Restore(ctx context.Context, c config.Config, file string) error {
	if !isDump(file) {
		return fmt.Errorf("%s is not a file that rodsgate backup wrote", file)
	}
	return connected(ctx, c, func(db *pgxpool.Pool, url string, server int) error {
		empty, err := isEmpty(ctx, db)
		if err != nil {
			return err
		}
		if !empty {
			return fmt.Errorf("the database is not empty; stop the broker and move %s aside, or name a new database in database_url",
				c.ClusterDir())
		}
		restore, err := restorer(ctx, file, server)
		if err != nil {
			return err
		}
		defer progress.Step(ctx, "reading "+file+" into the database")()
		// pg_restore cannot clear away tables that are newer than the dump.
		if err := database.DropTables(ctx, db); err != nil {
			return err
		}
		args := []string{"--single-transaction", "--clean", "--if-exists", "--no-owner", "--no-privileges", "--", file}
		if err := restore.run(ctx, url, args...); err != nil {
			return errors.Join(err, restore.misfit(server))
		}
		// A dump holds no statistics, and without them lists are slow.
		return database.Exec(ctx, db, `ANALYZE`)
	})
}

// isEmpty also holds for the bare tables that any command makes in a new database.
func isEmpty(ctx context.Context, db *pgxpool.Pool) (bool, error) {
	if bare, err := database.Value[bool](ctx, db, `SELECT to_regclass('accounts') IS NULL`); bare || err != nil {
		return bare, err
	}
	return database.Value[bool](ctx, db, `SELECT NOT EXISTS (SELECT FROM zones) AND NOT EXISTS (SELECT FROM accounts)`)
}

func isDump(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	magic, _ := io.ReadAll(io.LimitReader(file, 5)) // what cannot be read is no dump
	return string(magic) == "PGDMP"
}

// connected leaves the schema as it is: a backup is taken before an upgrade.
func connected(ctx context.Context, c config.Config, work func(db *pgxpool.Pool, url string, server int) error) (err error) {
	address := c.DatabaseURL
	if address == "" {
		private, openErr := cluster.Open(ctx, c.ClusterDir())
		if openErr != nil {
			return openErr
		}
		defer func() { err = errors.Join(err, private.Close()) }()
		address = private.URL()
	}
	db, err := database.Connect(ctx, address)
	if err != nil {
		return err
	}
	defer db.Close()
	server, err := serverVersion(ctx, db)
	if err != nil {
		return err
	}
	return work(db, address, server)
}

// run keeps the password off the command line, and our pool's options from the tool.
func (t tool) run(ctx context.Context, address string, args ...string) error {
	u, err := url.Parse(address)
	if err != nil || u.Scheme == "" {
		return errors.New("a backup needs database_url in the form postgres://…")
	}
	query := u.Query()
	password, _ := u.User.Password()
	if password == "" {
		password = query.Get("password")
	}
	if u.User != nil {
		u.User = url.User(u.User.Username())
	}
	maps.DeleteFunc(query, func(key string, _ []string) bool { return key == "password" || strings.HasPrefix(key, "pool_") })
	u.RawQuery = strings.ReplaceAll(query.Encode(), "+", "%20")
	cmd := command(ctx, t.path, append([]string{"--no-password", "--dbname=" + u.String()}, args...)...)
	if password != "" {
		cmd.Env = append(cmd.Env, "PGPASSWORD="+password)
	}
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", filepath.Base(t.path), err, bytes.TrimSpace(output))
	}
	return nil
}
