package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/service"
)

type keyCmd struct {
	Stage  keyStageCmd  `cmd:"" help:"Add the next key, to copy the file to all brokers before rotating."`
	Rotate keyRotateCmd `cmd:"" help:"Encrypt everything with a new key. The broker may keep running."`
	Prune  keyPruneCmd  `cmd:"" help:"Drop the old keys from the file. Backups made before the rotation still need them."`
}

type (
	keyStageCmd  struct{}
	keyRotateCmd struct{}
	keyPruneCmd  struct {
		Now bool `help:"Do not wait for ten minutes to pass since the key file changed."`
	}
)

func (keyStageCmd) Run(r *run) error {
	return changeKeys(r, "stage-key", func(s *service.Service) (string, error) {
		return "The next key is in the key file. Copy the file to every broker, then run: rodsgate key rotate", s.Keys.Stage(r.ctx, s.DB)
	})
}

func (keyRotateCmd) Run(r *run) error {
	return changeKeys(r, "rotate-key", func(s *service.Service) (string, error) {
		if !config.IsPlainFile(s.Config.KeyFile) && !s.Keys.Staged() {
			return "", errors.New("the key file is a systemd credential, so a running broker would not get the new key; " +
				"run rodsgate key stage, restart the broker, and then rotate")
		}
		rows, err := s.Keys.Rotate(r.ctx, s.DB, service.SealedTables...)
		return fmt.Sprintf("The new key is in use (rows encrypted anew: %d). Back up %s, and copy it to any other broker.",
			rows, s.Config.KeyFile), err
	})
}

func (c keyPruneCmd) Run(r *run) error {
	return changeKeys(r, "prune-keys", func(s *service.Service) (string, error) {
		if info, err := os.Stat(string(s.Config.KeyFile)); !c.Now && err == nil && time.Since(info.ModTime()) < 10*time.Minute {
			return "", errors.New("logins under way, and backups from before the rotation, still need the old keys; " +
				"make a new backup and wait ten minutes, or add --now")
		}
		err := s.Keys.Prune(r.ctx, s.DB, service.SealedTables...)
		return "The key file holds no old keys now. Older backups need a copy that does.", err
	})
}

func changeKeys(r *run, action string, work func(*service.Service) (string, error)) error {
	return r.with(func(s *service.Service, caller admin.Caller) error {
		defer r.slow("going through the encrypted rows")()
		before, _ := os.ReadFile(string(s.Config.KeyFile)) // the work reports a file that cannot be read
		credential := !config.IsPlainFile(s.Config.KeyFile)
		if credential {
			if err := checkServiceCopy(config.ServiceCopy(s.Config.KeyFile), before); err != nil {
				return err
			}
		}
		message, err := work(s)
		if err != nil {
			return err
		}
		if after, _ := os.ReadFile(string(s.Config.KeyFile)); bytes.Equal(before, after) {
			return r.done(false, "%s", message)
		}
		if err := audit.Record(r.ctx, s.DB, audit.Event{At: s.Now(), Door: caller.Door, Actor: caller.Name, Action: action}); err != nil {
			return err
		}
		if credential {
			message = "Restart the broker now, as the key file is a systemd credential. " + message
		}
		return r.done(true, "%s", message)
	})
}

// checkServiceCopy refuses to go on while the broker runs with other keys: it would
// lack the new key, or keep encrypting with one that is about to be dropped.
func checkServiceCopy(path string, keys []byte) error {
	if running, err := os.ReadFile(path); err == nil && !bytes.Equal(running, keys) {
		return errors.New("the broker still runs with an earlier copy of the key file; restart it first: systemctl restart rodsgate")
	}
	return nil
}
