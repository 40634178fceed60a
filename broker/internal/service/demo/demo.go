// Package demo runs the real service on loopback, with settings that it makes itself.
package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

const sampleZone = "tempZone"

var operator = admin.Caller{Actor: audit.Actor{Name: "rods", Door: audit.CommandLine}, Site: true}

// Options say where the demo lives.
type Options struct {
	Dir, Web, API string
	Sample        bool // invite a sample user
}

// Manifest is demo.json: all that a program needs to use the demo.
type Manifest struct {
	WebURL      string               `json:"web_url"`
	APIURL      string               `json:"api_url"`
	CAFile      string               `json:"ca_file"`
	ConfigFile  string               `json:"config_file"`
	DatabaseURL string               `json:"database_url"`
	MailDir     string               `json:"mail_dir"`
	PAMDir      string               `json:"pam_dir"`
	Zones       map[string]ZoneFiles `json:"zones"`
}

// ZoneFiles are what an iRODS server of one zone would hold.
type ZoneFiles struct {
	SecretFile   string `json:"secret_file"`
	HelperConfig string `json:"helper_config"`
}

// Run serves until ctx ends. Data from an earlier run in the same folder is kept.
func Run(ctx context.Context, o Options, out io.Writer, log *slog.Logger) (err error) {
	dir, err := filepath.Abs(o.Dir)
	if err != nil {
		return err
	}
	lock, err := claim(dir)
	if err != nil {
		return err
	}
	defer func() { _ = lock.Close() }()
	// demo.json says that the demo is ready, so none may be left from before.
	manifestFile := filepath.Join(dir, "demo.json")
	if err := os.RemoveAll(manifestFile); err != nil {
		return err
	}
	listeners, err := listen(o)
	if err != nil {
		return err
	}
	m, err := writeFiles(dir, listeners, strings.HasPrefix(o.Web, "localhost:"))
	if err != nil {
		return err
	}
	c, err := config.Load(m.ConfigFile)
	if err != nil {
		return err
	}
	s, err := service.Open(ctx, c, log, time.Now)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	m.DatabaseURL = s.DatabaseURL
	if err := createZones(ctx, s, m); err != nil {
		return err
	}
	socket := filepath.Join(dir, "pam.sock")
	if stop, err := startHelper(places(m), socket); err == nil {
		defer stop()
	} else {
		log.Warn("no resident helper, so each PAM login starts its own", "error", err)
		socket = ""
	}
	if err := writeStacks(m, socket); err != nil {
		return err
	}
	welcome, err := welcome(ctx, s, m, o.Sample)
	if err != nil {
		return err
	}
	return s.Serve(ctx, listeners, func() error {
		manifest, err := json.MarshalIndent(m, "", "  ")
		if err != nil {
			return err
		}
		_, err = io.WriteString(out, welcome)
		return errors.Join(err, textfile.Replace(manifestFile, manifest, 0o644))
	})
}

func claim(dir string) (*os.File, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	lock, err := os.Open(dir)
	if err == nil && syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) != nil {
		return nil, errors.Join(fmt.Errorf("a demo is running in %s already", dir), lock.Close())
	}
	return lock, err
}

func listen(o Options) (service.Listeners, error) {
	addresses := []string{o.Web, o.API}
	for i, address := range addresses {
		if strings.HasPrefix(address, ":") {
			address = "127.0.0.1" + address
		}
		resolved, err := net.ResolveTCPAddr("tcp", address)
		if err != nil || !resolved.IP.IsLoopback() {
			return service.Listeners{}, fmt.Errorf("the demo runs on loopback only, such as 127.0.0.1:0; %q is not that", address)
		}
		addresses[i] = resolved.String()
	}
	return service.Listen(addresses[0], addresses[1])
}

func createZones(ctx context.Context, s *service.Service, m Manifest) error {
	for name, files := range m.Zones {
		client, err := zone.FindClient(ctx, s.DB, name)
		if err != nil {
			return err
		}
		if client != nil {
			continue
		}
		secret := zone.NewSecret()
		if err := textfile.Replace(files.SecretFile, []byte(secret+"\n"), 0o600); err != nil {
			return err
		}
		if err := s.Admin.CreateZone(ctx, operator, zone.Client{Name: name}, secret); err != nil {
			return err
		}
		if _, _, err := s.Admin.SetPolicy(ctx, operator, name, func(z *zone.Zone) { z.Host = "localhost" }); err != nil {
			return err
		}
	}
	return nil
}
