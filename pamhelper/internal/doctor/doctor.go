// Package doctor checks the iRODS side of an installation.
package doctor

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"os/user"
	"slices"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/internal/checkup"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

// Examine runs every check that the findings before it leave possible. It also
// looks at the iRODS below irodsPrefix, unless that is empty.
func Examine(ctx context.Context, configFile, stackFile, irodsPrefix string) checkup.Report {
	var r checkup.Report
	s, err := settings.Load(configFile)
	var stackNeeds needs
	if !s.ConnectionsOnly { // PAM runs on the catalog provider alone
		stackNeeds = checkStack(&r, stackFile, configFile)
	}
	if !r.Check("settings", err, "correct them; /usr/share/doc/rodsgate-pam/pam.md lists every key") {
		return r
	}
	r.Mode(configFile, 0o022)
	r.Mode(string(s.SecretFile), 0o027)
	// The rules and sync run as the iRODS service user, where there is one.
	if service, err := user.Lookup("irods"); err == nil && configFile == settings.DefaultFile {
		r.Readable(service, configFile, string(s.SecretFile), string(s.CAFile))
	}
	checkJob(&r, s)
	loginHours := 0
	for _, url := range s.URLs {
		one := s.Options
		one.URLs = []string{url}
		if client, info := reachBroker(ctx, &r, one, s.Zone); client != nil {
			checkNeeds(ctx, &r, client, url, info, stackNeeds)
			r.Clock(url, info.Time)
			loginHours = info.LoginHours[s.Zone]
		}
	}
	if irodsPrefix != "" {
		checkServer(ctx, &r, irodsPrefix, s, loginHours)
	}
	return r
}

// reachBroker returns no client if the broker does not answer, or refuses the secret.
func reachBroker(ctx context.Context, r *checkup.Report, o api.Options, zone string) (*api.Client, api.Info) {
	url := o.URLs[0]
	var info api.Info
	client, err := api.NewClient(o)
	if err == nil {
		info, err = client.Info(ctx)
	}
	if p, ok := errors.AsType[*api.Problem](err); ok && p.Status == http.StatusForbidden {
		r.Check("secret at "+url, err, "the broker's log says which it is; add this machine to its api.client_networks, "+
			"or else put the output of `rodsgate zone rotate "+zone+"` in secret_file")
		return nil, info
	}
	mend := "check that the broker runs, and that urls names its [api] listener"
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		mend = "set ca_file to the CA of the broker's certificate, which must be current and for the host in urls"
	}
	if !r.Check("connection to "+url, err, mend) {
		return nil, info
	}
	if !slices.Contains(info.Zones, zone) {
		err = fmt.Errorf("the secret is for %v, and zone is %q", info.Zones, zone)
	}
	r.Check("secret at "+url, err, "correct zone, or use that zone's secret")
	return client, info
}

func checkNeeds(ctx context.Context, r *checkup.Report, client *api.Client, url string, info api.Info, n needs) {
	if n.secondFactor && !info.SecondFactorOnly {
		r.Check("second_factor", errors.New("the client is not granted it"), "rodsgate zone client "+info.Client+" --second-factor-only")
	}
	if n.standing {
		// An empty request is refused, and leaves nothing in the history. Any answer but "no such route" will do.
		_, err := client.Standing(ctx, api.StandingRequest{})
		if p, ok := errors.AsType[*api.Problem](err); ok && p.Status == http.StatusNotFound {
			r.Check("standing at "+url, errors.New("this broker is too old for the option standing"), "upgrade the broker")
		}
	}
	if n.fromSetup && !slices.Equal(n.domains, info.InternalDomains) {
		err := fmt.Errorf("the stack has %q, and the broker %q", n.domains, info.InternalDomains)
		r.Warn("internal domains at "+url, err, "sudo rodsgate-pam setup")
	}
}
