// Package radius checks passwords with RADIUS PAP. Message-Authenticator is
// sent and required, without which replies can be forged (CVE-2024-3596).
package radius

import (
	"context"
	"crypto/hmac"
	"crypto/md5"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	goradius "layeh.com/radius"
	"layeh.com/radius/rfc2865"
	"layeh.com/radius/rfc2869"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

const maxPassword = 128

// Driver is an authority.Driver.
type Driver struct {
	config.RADIUS
	secret []byte
}

// New reads the shared secret.
func New(c config.Authority) (*Driver, error) {
	secret, err := textfile.Secret(string(c.RADIUS.SecretFile))
	return &Driver{c.RADIUS, []byte(secret)}, err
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
	code, err := d.ask(ctx, name, p.Secret)
	if err != nil || code != goradius.CodeAccessAccept {
		return nil, err
	}
	return &authority.Identity{}, nil
}

// Probe implements authority.Driver. Not every server answers Status-Server,
// but each rejects a user who does not exist.
func (d *Driver) Probe(ctx context.Context) error {
	_, err := d.Verify(ctx, authority.Proof{Name: "rodsgate-probe", Local: "rodsgate-probe", Secret: rand.Text()})
	return err
}

func (d *Driver) ask(ctx context.Context, name, password string) (goradius.Code, error) {
	request := goradius.New(goradius.CodeAccessRequest, d.secret)
	// The signature goes first, where a forger cannot put a prefix before it.
	request.Add(rfc2869.MessageAuthenticator_Type, make([]byte, md5.Size))
	err := errors.Join(rfc2865.UserName_SetString(request, name), rfc2865.UserPassword_SetString(request, password),
		rfc2865.NASIdentifier_SetString(request, "rodsgate"))
	if err != nil {
		return 0, err
	}
	signature, err := sign(request, request.Authenticator)
	if err != nil {
		return 0, err
	}
	request.Set(rfc2869.MessageAuthenticator_Type, signature)

	var outages []error
	for i, server := range d.Servers {
		share, cancel := authority.Share(ctx, len(d.Servers)-i)
		reply, err := (&goradius.Client{Retry: time.Second, MaxPacketErrors: 10}).Exchange(share, request, server)
		cancel()
		if err == nil {
			if err = verify(reply, request); err == nil {
				return reply.Code, nil
			}
		}
		outages = append(outages, fmt.Errorf("%s: %w", server, err))
	}
	return 0, errors.Join(outages...)
}

func verify(reply, request *goradius.Packet) error {
	given := reply.Get(rfc2869.MessageAuthenticator_Type)
	if given == nil {
		return errors.New("the reply has no Message-Authenticator; update the server or have it send one")
	}
	reply.Set(rfc2869.MessageAuthenticator_Type, make([]byte, md5.Size))
	want, err := sign(reply, request.Authenticator)
	if err == nil && !hmac.Equal(given, want) {
		return errors.New("the reply's Message-Authenticator is wrong")
	}
	return err
}

// sign computes the Message-Authenticator (RFC 3579, 3.2) of a packet in which it is still zero.
func sign(packet *goradius.Packet, requestAuthenticator [16]byte) ([]byte, error) {
	wire, err := packet.MarshalBinary()
	if err != nil {
		return nil, err
	}
	copy(wire[4:20], requestAuthenticator[:])
	mac := hmac.New(md5.New, packet.Secret)
	mac.Write(wire)
	return mac.Sum(nil), nil
}
