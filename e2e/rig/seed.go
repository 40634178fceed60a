package rig

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/internal/localca"
)

// seed is the data folder of a broker that has a migrated database and nothing in it.
// A copy of it starts much sooner than a new one.
var seed struct {
	dir  string
	once sync.Once
	err  error
}

const seedSettings = `data_dir = "data"
[web]
public_url = "https://localhost"
cert_file = "cert.pem"
key_file = "key.pem"
[api]
client_networks = ["127.0.0.1"]
[mail]
from = "data@uni.example"
dir = "mail"
`

// Main runs a package's tests, whose demos then start from one prepared database. Several
// run at a time, as they spend much of it waiting.
func Main(m *testing.M) {
	dir, err := os.MkdirTemp("", "rodsgate-seed-")
	if err == nil {
		err = flag.Set("test.parallel", "4") // the command line, which is read later, may say otherwise
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	seed.dir = dir
	status := m.Run()
	_ = os.RemoveAll(dir)
	os.Exit(status)
}

// sow gives a new demo its database, under Main.
func sow(t testing.TB, dir string) {
	if _, err := os.Stat(filepath.Join(dir, "data")); err == nil || seed.dir == "" {
		return
	}
	seed.once.Do(func() { seed.err = makeSeed(Bin(t, "rodsgate")) })
	require.NoError(t, seed.err)
	require.NoError(t, os.MkdirAll(dir, 0o755))
	Must(t, exec.Command("cp", "-a", filepath.Join(seed.dir, "data"), dir))
}

func makeSeed(rodsgate string) error {
	settings := filepath.Join(seed.dir, "rodsgate.toml")
	if err := os.WriteFile(settings, []byte(seedSettings), 0o600); err != nil {
		return err
	}
	if err := localca.In(seed.dir).Create(); err != nil {
		return err
	}
	if output, err := exec.Command(rodsgate, "--config", settings, "zone", "list").CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}
	// Tests kill processes, but never the machine.
	return os.WriteFile(filepath.Join(seed.dir, "data/postgres/data/postgresql.auto.conf"), []byte("fsync = off\n"), 0o600)
}
