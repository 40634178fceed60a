package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/authority/ldap"
	"github.com/rodsgate/rodsgate/broker/internal/authority/oidc"
	"github.com/rodsgate/rodsgate/broker/internal/authority/radius"
	"github.com/rodsgate/rodsgate/broker/internal/base/cluster"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/keyring"
	"github.com/rodsgate/rodsgate/broker/internal/face/site"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/delivery"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/oversight"
	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/proof/passkey"
	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	"github.com/rodsgate/rodsgate/broker/internal/proof/reconnect"
	"github.com/rodsgate/rodsgate/broker/internal/proof/session"
	"github.com/rodsgate/rodsgate/broker/internal/proof/shed"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
	"github.com/rodsgate/rodsgate/broker/internal/record/order"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
	"github.com/rodsgate/rodsgate/broker/internal/service/metrics"
	"github.com/rodsgate/rodsgate/broker/internal/source/dirsync"
	"github.com/rodsgate/rodsgate/broker/internal/source/yoda"
	"github.com/rodsgate/rodsgate/internal/textfile"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
	"github.com/rodsgate/rodsgate/web"
)

// SealedTables are the tables that a key rotation must go through.
var SealedTables = []keyring.Table{totp.Table, mail.Table, project.LinkTable}

// Service is a broker that is connected to its database, but not yet listening.
type Service struct {
	Config      config.Config
	Log         *slog.Logger
	Now         func() time.Time
	DatabaseURL string
	DB          *pgxpool.Pool
	Keys        *keyring.Keyring
	Outbox      *mail.Outbox
	Hasher      *password.Hasher
	Shed        *shed.Tally
	Authorities *authority.Set
	Changes     *change.Runner
	Memberships *membership.Service
	Credentials *credential.Service
	Logins      *login.Service
	Passkeys    *passkey.Store
	Sessions    session.Store
	Directories *dirsync.Service
	Oversight   *oversight.Service
	Admin       *admin.Service
	Yoda        *yoda.Importer

	cluster *cluster.Cluster // nil with a database of the operator's
	pages   *site.Pages
	metrics *metrics.Metrics
}

// Open reads the files that the settings name, connects to the database and migrates it.
func Open(ctx context.Context, c config.Config, log *slog.Logger, now func() time.Time) (*Service, error) {
	s := &Service{Config: c, Log: log, Now: now, DatabaseURL: c.DatabaseURL, Keys: keyring.At(string(c.KeyFile))}
	if err := s.open(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Service) open(ctx context.Context) error {
	if err := s.readFiles(); err != nil {
		return err
	}
	if err := s.connect(ctx); err != nil {
		return err
	}
	return s.wire()
}

// CheckFiles reads the templates, secrets and CA files that the settings name.
func CheckFiles(c config.Config) error {
	_, err := textfile.Roots(string(c.Mail.CAFile))
	for _, secret := range []tomlfile.Path{c.Mail.PasswordFile, c.Mail.ClientSecretFile} {
		if secret != "" {
			_, readErr := config.ReadSecret(secret)
			err = errors.Join(err, readErr)
		}
	}
	return errors.Join(err, (&Service{Config: c}).readFiles())
}

// Close lets go of the hash workers and the database.
func (s *Service) Close() error {
	if s.Hasher != nil {
		s.Hasher.Close()
	}
	if s.DB != nil {
		s.DB.Close()
	}
	if s.cluster != nil {
		return s.cluster.Close()
	}
	return nil
}

func (s *Service) readFiles() error {
	c := s.Config
	files, err := web.Load(string(c.Site.TemplateDir))
	if err != nil {
		return err
	}
	s.Outbox = &mail.Outbox{Keys: s.Keys, Transport: mail.NewTransport(c.Mail), Log: s.Log, Now: s.Now}
	var mailErr, pagesErr error
	s.Outbox.Composer, mailErr = mail.NewComposer(c, files)
	s.pages, pagesErr = site.ParsePages(files)
	s.Authorities, err = authority.NewSet(c, func(a config.Authority) (authority.Driver, error) {
		switch a.Driver {
		case "ldap":
			return ldap.New(a)
		case "radius":
			return radius.New(a)
		default:
			return oidc.New(a, c.Web.PublicURL+site.CallbackPath(a))
		}
	})
	return errors.Join(mailErr, pagesErr, err)
}

func (s *Service) connect(ctx context.Context) (err error) {
	if err := os.MkdirAll(string(s.Config.DataDir), 0o700); err != nil {
		return fmt.Errorf("data_dir: %w", err)
	}
	if s.DatabaseURL == "" {
		s.cluster, err = cluster.Open(ctx, s.Config.ClusterDir())
		if err != nil {
			return err
		}
		s.DatabaseURL = s.cluster.URL()
	}
	s.DB, err = database.Connect(ctx, s.DatabaseURL)
	if err != nil {
		return err
	}
	if err := database.Migrate(ctx, s.DB); err != nil {
		return err
	}
	return s.Keys.Verify(ctx, s.DB)
}

func (s *Service) wire() (err error) {
	c := s.Config
	codes := totp.Store{Keys: s.Keys}
	s.Passkeys, err = passkey.NewStore(c, s.DB, s.Keys, s.Now)
	if err != nil {
		return err
	}
	s.Outbox.DB = s.DB
	s.Hasher = password.NewHasher(c.Password, s.Log, s.Now)
	s.metrics = metrics.New(s.Hasher.Count, s.queuedMail)
	s.metrics.Jobs(s.zoneJobs)
	s.Shed = &shed.Tally{DB: s.DB, Log: s.Log, Now: s.Now, Count: s.metrics.Load(s.Hasher)}
	s.Hasher.Shed = s.Shed.Note
	s.Changes = &change.Runner{DB: s.DB, Outbox: s.Outbox, Now: s.Now, Conclude: membership.FollowPolicies}
	s.Oversight = &oversight.Service{Changes: s.Changes}
	s.Outbox.Author = &delivery.Service{Changes: s.Changes, Lifetimes: c.Lifetimes}
	s.Memberships = &membership.Service{Changes: s.Changes, Authorities: s.Authorities, Lifetimes: c.Lifetimes}
	s.Credentials = &credential.Service{
		Changes: s.Changes, Memberships: s.Memberships, Hasher: s.Hasher, Codes: codes, Passkeys: s.Passkeys, Config: c,
	}
	s.Sessions = session.Store{DB: s.DB, Lifetimes: c.Lifetimes, Now: s.Now}
	s.Logins = &login.Service{
		DB: s.DB, Keys: s.Keys, Hasher: s.Hasher, Codes: codes, Passkeys: s.Passkeys, Authorities: s.Authorities, Changes: s.Changes,
		Guesses:    throttle.NewGuesses(s.DB, s.Keys, c.Limits, s.Now),
		Reconnects: reconnect.Store{DB: s.DB, Keys: s.Keys},
		Lookups:    login.NewLookups(s.DB),
		Config:     c, Log: s.Log, Now: s.Now, Count: s.metrics.Login,
		Remind: s.Credentials.Forgot,
	}
	s.Directories = &dirsync.Service{Changes: s.Changes, Authorities: s.Authorities, Log: s.Log}
	s.Admin = &admin.Service{
		Changes: s.Changes, Memberships: s.Memberships, Credentials: s.Credentials,
		Logins: s.Logins, Authorities: s.Authorities, Directories: s.Directories, Oversight: s.Oversight,
	}
	s.Yoda = &yoda.Importer{Service: s.Memberships}
	s.Outbox.Jobs, err = s.jobQueue()
	return err
}

func (s *Service) queuedMail() (int, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	backlog, err := s.Outbox.Backlog(ctx)
	return backlog.Waiting, err
}

func (s *Service) zoneJobs() ([]order.Job, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	return order.Jobs(ctx, s.DB)
}
