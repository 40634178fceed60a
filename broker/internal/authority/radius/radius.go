// Package radius checks passwords with RADIUS PAP. Message-Authenticator is
// sent, and required of an Accept, which could else be forged (CVE-2024-3596).
package radius

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"

	goradius "layeh.com/radius"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/authority/failover"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
)

const (
	maxPassword = 128
	probeUser   = "rodsgate-probe"
)

// Driver is an authority.Driver.
type Driver struct {
	config.RADIUS
	servers *failover.Servers
	secret  []byte
}

// New reads the shared secret.
func New(c config.Authority) (*Driver, error) {
	secret, err := config.ReadSecret(c.RADIUS.SecretFile)
	return &Driver{c.RADIUS, failover.New(c.RADIUS.Servers, authority.TimeLimit(c)), []byte(secret)}, err
}

// Verify implements authority.Driver. A challenge is a refusal: PAP alone did not do.
func (d *Driver) Verify(ctx context.Context, p authority.Proof) (*authority.Identity, error) {
	// PAP pads with NUL, so a server would cut the password there.
	if p.Secret == "" || len(p.Secret) > maxPassword || strings.Contains(p.Secret, "\x00") {
		return nil, nil
	}
	name := p.Name
	if d.StripDomain {
		name = p.Local
	}
	request, err := newRequest(d.secret, name, p.Secret)
	if err != nil {
		return nil, err
	}
	answer, err := failover.Ask(ctx, d.servers, request.exchange)
	if err != nil || answer.code != goradius.CodeAccessAccept {
		return nil, err
	}
	return &authority.Identity{}, nil
}

// Probe implements authority.Driver. Not every server answers Status-Server,
// but each rejects a user who does not exist.
func (d *Driver) Probe(ctx context.Context) error {
	_, err := d.Verify(ctx, authority.Proof{Name: probeUser, Local: probeUser, Secret: rand.Text()})
	return err
}

// Survey probes every server, and reports two faults that Probe misses: a server that
// is down while another answers, and one that sends no Message-Authenticator. It waits
// for a silent server until ctx ends.
func (d *Driver) Survey(ctx context.Context) error {
	request, err := newRequest(d.secret, probeUser, rand.Text())
	if err != nil {
		return err
	}
	var probes sync.WaitGroup
	findings := make([]error, len(d.Servers))
	for i, server := range d.Servers {
		probes.Go(func() {
			if answer, err := request.exchange(ctx, server, 0); err != nil {
				findings[i] = fmt.Errorf("%s: %w", server, err)
			} else if !answer.signed {
				findings[i] = fmt.Errorf("%s: its Reject has no Message-Authenticator; if its Accepts have none either, "+
					"it lets nobody in", server)
			}
		})
	}
	probes.Wait()
	return errors.Join(findings...)
}
