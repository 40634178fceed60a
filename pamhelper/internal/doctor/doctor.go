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

// Examine runs every check that the findings before it leave possible.
func Examine(ctx context.Context, configFile, stackFile string) checkup.Report {
	var r checkup.Report
	s, err := settings.Load(configFile)
	stackNeeds := checkStack(&r, stackFile, configFile)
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
	for _, url := range s.URLs {
		one := s.Options
		one.URLs = []string{url}
		checkBroker(ctx, &r, one, s.Zone, stackNeeds)
	}
	return r
}

func checkBroker(ctx context.Context, r *checkup.Report, o api.Options, zone string, n needs) {
	url := o.URLs[0]
	var info api.Info
	client, err := api.NewClient(o)
	if err == nil {
		info, err = client.Info(ctx)
	}
	if p, ok := errors.AsType[*api.Problem](err); ok && p.Status == http.StatusForbidden {
		r.Check("secret at "+url, err, "the broker's log says which it is; add this machine to its api.client_networks, "+
			"or else put the output of `rodsgate zone rotate "+zone+"` in secret_file")
		return
	}
	mend := "check that the broker runs, and that urls names its [api] listener"
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		mend = "set ca_file to the CA of the broker's certificate, which must be current and for the host in urls"
	}
	if !r.Check("connection to "+url, err, mend) {
		return
	}
	if !slices.Contains(info.Zones, zone) {
		err = fmt.Errorf("the secret is for %v, and zone is %q", info.Zones, zone)
	}
	r.Check("secret at "+url, err, "correct zone, or use that zone's secret")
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
	r.Clock(url, info.Time)
}
