package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rodsgate/rodsgate/internal/textfile"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// In place of a secret's file, a setting may name an environment variable or a
// systemd credential. The settings file must say so: a command that was started
// without the variable then stops, and does not go on with another database.
const (
	envPrefix        = "env:"
	credentialPrefix = "credential:"
)

const (
	credentialStore    = "/etc/credstore"
	serviceCredentials = "/run/credentials/rodsgate.service"
)

// credentialDirs lists where credentials are looked for. Only the service has
// $CREDENTIALS_DIRECTORY; the other two let root run commands beside it.
func credentialDirs() []string {
	if dir := os.Getenv("CREDENTIALS_DIRECTORY"); dir != "" {
		return []string{filepath.Clean(dir)}
	}
	return []string{credentialStore, serviceCredentials}
}

// locate turns "credential:NAME" into a file, and keeps "env:NAME" for ReadSecret.
func locate(text string) (tomlfile.Path, error) {
	if strings.HasPrefix(text, envPrefix) {
		_, err := ReadSecret(tomlfile.Path(text))
		return tomlfile.Path(text), err
	}
	name, ok := strings.CutPrefix(text, credentialPrefix)
	if !ok {
		return "", nil
	}
	if !filepath.IsLocal(name) || strings.Contains(name, "/") {
		return "", fmt.Errorf("%q is not the name of a credential", name)
	}
	var failure error
	for _, dir := range credentialDirs() {
		path := filepath.Join(dir, name)
		_, err := os.Stat(path)
		if err == nil {
			return tomlfile.Path(path), nil
		}
		if !errors.Is(err, fs.ErrNotExist) {
			failure = fmt.Errorf("%w; a command needs sudo, and the service needs %s", err, unitLine(name))
		}
	}
	if failure != nil {
		return "", failure
	}
	searched := strings.Join(credentialDirs(), " or ")
	return "", fmt.Errorf("there is no credential %s in %s; the service needs %s", name, searched, unitLine(name))
}

// unitLine names the path too, as systemd before 251 does not look in the store by itself.
func unitLine(name string) string {
	return "LoadCredential=" + name + ":" + filepath.Join(credentialStore, name)
}

// ServiceCopy is where systemd keeps the running broker's own copy of a credential.
// That copy changes only at a restart.
func ServiceCopy(credential tomlfile.Path) string {
	return filepath.Join(serviceCredentials, filepath.Base(string(credential)))
}

// ReadSecret returns the secret that a setting such as mail.password_file names.
func ReadSecret(from tomlfile.Path) (string, error) {
	name, ok := strings.CutPrefix(string(from), envPrefix)
	if !ok {
		return textfile.Secret(string(from))
	}
	if secret := strings.TrimSpace(os.Getenv(name)); secret != "" {
		return secret, nil
	}
	return "", fmt.Errorf("the environment variable %s is not set; sudo passes it on only with --preserve-env=%[1]s", name)
}

// IsPlainFile tells whether a setting names a file whose owner and mode are the
// operator's to choose, and so no variable or credential.
func IsPlainFile(path tomlfile.Path) bool {
	return path != "" && !isVariable(path) && !slices.Contains(credentialDirs(), filepath.Dir(string(path)))
}

func isVariable(path tomlfile.Path) bool { return strings.HasPrefix(string(path), envPrefix) }

// readDatabaseURL fetches a database_url that the file only points to.
func (c *Config) readDatabaseURL() error {
	from, err := locate(c.DatabaseURL)
	if err == nil && from != "" {
		c.DatabaseURL, err = ReadSecret(from)
		c.DatabaseURLElsewhere = true
	}
	return err
}

// checkVariables refuses a variable where only a file or a folder will do.
func (c Config) checkVariables(m tomlfile.Mistakes) {
	for key, path := range map[string]tomlfile.Path{"data_dir": c.DataDir, "key_file": c.KeyFile, "mail.dir": c.Mail.Dir,
		"web.cert_file": c.Web.CertFile, "web.key_file": c.Web.KeyFile, "api.cert_file": c.API.CertFile, "api.key_file": c.API.KeyFile} {
		if isVariable(path) {
			m.Add(key, "must be a path; only database_url, passwords and secrets can come from a variable")
		}
	}
}
