// Package doctor checks a broker's installation.
package doctor

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"os/user"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/base/progress"
	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/broker/internal/service/backup"
	"github.com/rodsgate/rodsgate/internal/checkup"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

const renewalNotice = 14 * tomlfile.Day

// ExamineSettings checks the settings file and the files that it names. It opens
// no connection and writes nothing. It leaves out owners and modes, so that it
// can try a file that is not yet in place.
func ExamineSettings(configFile string) checkup.Report {
	var r checkup.Report
	if c, ok := checkSettings(&r, configFile); ok {
		r.Check("templates, secrets and CA files", service.CheckFiles(c), "correct the file, or the setting that names it")
	}
	return r
}

func checkSettings(r *checkup.Report, configFile string) (config.Config, bool) {
	c, err := config.Load(configFile)
	if !r.Check("settings", err, "correct them; /usr/share/doc/rodsgate/configuration.md lists every key") {
		return c, false
	}
	checkExamples(r, c)
	checkCallbacks(r, c.Authorities)
	if public, err := url.Parse(c.Web.PublicURL); err == nil && c.Web.CertFile != "" {
		checkCertificate(r, "web", c.Web.CertFile, c.Web.KeyFile, public.Hostname())
	}
	checkCertificate(r, "api", c.API.CertFile, c.API.KeyFile, "")
	return c, true
}

// Examine runs every check that the findings before it leave possible.
func Examine(ctx context.Context, configFile string) checkup.Report {
	var r checkup.Report
	c, ok := checkSettings(&r, configFile)
	if !ok {
		return r
	}
	checkModes(&r, c, configFile)
	checkMail(ctx, &r, c.Mail)

	s, err := service.Open(ctx, c, slog.New(slog.DiscardHandler), time.Now)
	const mend = "do as it says; if the database is out of reach, check database_url and that PostgreSQL runs"
	if !r.Check("templates, database and key file", err, mend) {
		return r
	}
	defer func() { _ = s.Close() }()
	if config.IsPlainFile(c.KeyFile) {
		r.Mode(string(c.KeyFile), 0o027)
	}
	r.Warn("backup tools", backup.CheckTools(ctx, s.DB),
		"install the client programs of the server's PostgreSQL version; until then, do not rely on rodsgate backup")
	if now, err := database.Value[time.Time](ctx, s.DB, `SELECT clock_timestamp()`); err == nil {
		r.Clock("the database", now)
	}
	for _, a := range s.Authorities.All {
		checkAuthority(ctx, &r, a, c.Limits)
	}
	checkLoad(ctx, &r, s)
	checkContent(ctx, &r, s)
	return r
}

func checkMail(ctx context.Context, r *checkup.Report, c config.Mail) {
	defer progress.Step(ctx, "trying the mail server")()
	check := "mail server"
	if c.Dir != "" {
		check = "mail folder"
	}
	const mend = "check that it runs, and host, port, tls, ca_file, ehlo_name, from and the credentials under [mail]"
	r.Check(check, mail.NewTransport(c).Probe(ctx), mend)
}

func checkAuthority(ctx context.Context, r *checkup.Report, a *authority.Authority, limits config.Limits) {
	defer progress.Step(ctx, "trying the authority "+a.Name)()
	check := "authority " + a.Name
	if a.Disabled {
		r.Warn(check, errors.New("switched off, so its users are refused"), "remove disabled = true")
		return
	}
	if r.Check(check, a.Probe(ctx), "check that it runs, and the addresses, CA and secret under [authorities."+a.Driver+"]") {
		checkPasswordAuthority(ctx, r, a, limits)
	}
}

// holdsDatabasePassword tells whether that stands in the settings file itself.
func holdsDatabasePassword(c config.Config) bool {
	if c.DatabaseURL == "" || c.DatabaseURLElsewhere {
		return false
	}
	parsed, err := pgconn.ParseConfig(c.DatabaseURL)
	return err == nil && parsed.Password != ""
}

func checkModes(r *checkup.Report, c config.Config, configFile string) {
	forbidden := os.FileMode(0o022)
	if holdsDatabasePassword(c) {
		forbidden |= 0o007
	}
	r.Mode(configFile, forbidden)
	secrets := []tomlfile.Path{c.Web.KeyFile, c.API.KeyFile, c.Mail.PasswordFile, c.Mail.ClientSecretFile}
	for _, a := range c.Authorities {
		secrets = append(secrets, a.LDAP.BindPasswordFile, a.RADIUS.SecretFile, a.OIDC.ClientSecretFile)
	}
	slices.Sort(secrets)
	for _, path := range slices.Compact(secrets) {
		if config.IsPlainFile(path) {
			r.Mode(string(path), 0o027)
		}
	}
	// Whoever owns the data runs the service, and is as a rule not who runs this check.
	var data syscall.Stat_t
	if syscall.Stat(string(c.DataDir), &data) != nil {
		return
	}
	if owner, err := user.LookupId(fmt.Sprint(data.Uid)); err == nil {
		paths := []string{configFile}
		for _, path := range slices.Compact(append(secrets, c.Web.CertFile, c.API.CertFile, c.KeyFile)) {
			if config.IsPlainFile(path) {
				paths = append(paths, string(path))
			}
		}
		r.Readable(owner, paths...)
	}
}

func checkCertificate(r *checkup.Report, listener string, certFile, keyFile tomlfile.Path, host string) {
	check := "certificate of " + listener
	mend := "put a current certificate and its key in " + listener + ".cert_file and " + listener + ".key_file; no restart is needed"
	pair, err := tls.LoadX509KeyPair(string(certFile), string(keyFile))
	if err != nil {
		r.Check(check, err, mend)
		return
	}
	leaf := pair.Leaf
	switch now := time.Now(); {
	case now.Before(leaf.NotBefore) || now.After(leaf.NotAfter):
		err = fmt.Errorf("expired or not yet valid: it runs from %s to %s",
			leaf.NotBefore.Format(time.DateOnly), leaf.NotAfter.Format(time.DateOnly))
	case host != "":
		err = leaf.VerifyHostname(host)
	}
	if err == nil && time.Until(leaf.NotAfter) < renewalNotice {
		r.Warn(check, fmt.Errorf("expires on %s", leaf.NotAfter.Format(time.DateOnly)), mend)
		return
	}
	r.Check(check, err, mend)
}

func checkContent(ctx context.Context, r *checkup.Report, s *service.Service) {
	defer progress.Step(ctx, "checking zones and accounts")()
	backlog, err := s.Outbox.Backlog(ctx)
	if backlog.Failing > 0 {
		err = fmt.Errorf("%d mails could not be sent so far: %s", backlog.Failing, backlog.LastError)
	}
	r.Warn("mail queue", err, "see rodsgate mail list, and mend the cause; they are tried again, or at once with: rodsgate mail flush")

	zones, zonesErr := zone.List(ctx, s.DB)
	clients, clientsErr := zone.Clients(ctx, s.DB)
	err = errors.Join(zonesErr, clientsErr)
	if err == nil && len(zones) == 0 {
		err = errors.New("there is no zone")
	}
	for _, z := range zones {
		if !slices.ContainsFunc(clients, func(c zone.Client) bool { return slices.Contains(c.Zones, z.Name) }) {
			err = errors.Join(err, fmt.Errorf("no secret is granted %s", z.Name))
		}
	}
	r.Warn("zones", err, "rodsgate zone create NAME")
	checkZones(ctx, r, s, zones)
	checkLeavers(r, s, zones)
	checkPasskeys(ctx, r, s)
	checkStranded(ctx, r, s)
}

// checkStranded finds accounts that a change to the authorities' domains has shut out.
func checkStranded(ctx context.Context, r *checkup.Report, s *service.Service) {
	if len(s.Authorities.All) == 0 {
		return
	}
	var stranded []string
	err := account.Each(ctx, s.DB, account.Filter{}, s.Now(), func(a *account.Account) error {
		if a.Authority != s.Authorities.NameFor(a.Name) {
			stranded = append(stranded, a.Name)
		}
		return nil
	})
	if len(stranded) > 0 {
		err = fmt.Errorf("%d accounts are refused because their name selects another authority than their own: %s",
			len(stranded), strings.Join(stranded[:min(len(stranded), 10)], ", "))
	}
	r.Warn("accounts and authorities", err, "rodsgate user relink NAME, or correct the authorities' domains")
}
