package radius

import (
	"crypto/hmac"
	"crypto/md5"
	"encoding/binary"
	"errors"

	goradius "layeh.com/radius"
	"layeh.com/radius/rfc2865"
	"layeh.com/radius/rfc2869"
)

// request is a signed Access-Request, as it is sent.
type request struct {
	wire, secret []byte
}

// reply is an answer that may be believed.
type reply struct {
	code   goradius.Code
	signed bool
}

// errStray is for a packet that answers another request, or was made without the shared secret.
var errStray = errors.New("a reply does not fit the request and the shared secret")

func newRequest(secret []byte, name, password string) (request, error) {
	packet := goradius.New(goradius.CodeAccessRequest, secret)
	// The signature goes first, where a forger cannot put a prefix before it.
	packet.Add(rfc2869.MessageAuthenticator_Type, make([]byte, md5.Size))
	err := errors.Join(rfc2865.UserName_SetString(packet, name), rfc2865.UserPassword_SetString(packet, password),
		rfc2865.NASIdentifier_SetString(packet, "rodsgate"))
	if err != nil {
		return request{}, err
	}
	signature, err := sign(packet, packet.Authenticator[:])
	if err != nil {
		return request{}, err
	}
	packet.Set(rfc2869.MessageAuthenticator_Type, signature)
	wire, err := packet.Encode()
	return request{wire, secret}, err
}

// read checks a packet that came back. A refusal needs no signature: whoever
// can forge one could as well keep the person out by dropping the Accept.
func (r request) read(wire []byte) (reply, error) {
	packet, err := goradius.Parse(wire, r.secret)
	// Bytes beyond the packet's length field are padding (RFC 2865, 3), which the library would hash too.
	if err != nil || !goradius.IsAuthenticResponse(wire[:binary.BigEndian.Uint16(wire[2:4])], r.wire, r.secret) {
		return reply{}, errStray
	}
	given, signed := packet.Lookup(rfc2869.MessageAuthenticator_Type)
	if !signed {
		if packet.Code != goradius.CodeAccessReject && packet.Code != goradius.CodeAccessChallenge {
			return reply{}, errors.New("the reply has no Message-Authenticator; update the server or have it send one")
		}
		return reply{code: packet.Code}, nil
	}
	packet.Set(rfc2869.MessageAuthenticator_Type, make([]byte, md5.Size))
	if want, err := sign(packet, r.wire[4:20]); err != nil || !hmac.Equal(given, want) {
		return reply{}, errors.New("the reply's Message-Authenticator is wrong")
	}
	return reply{packet.Code, true}, nil
}

// sign computes the Message-Authenticator (RFC 3579, 3.2) of a packet in which it is still zero.
func sign(packet *goradius.Packet, requestAuthenticator []byte) ([]byte, error) {
	wire, err := packet.MarshalBinary()
	if err != nil {
		return nil, err
	}
	copy(wire[4:20], requestAuthenticator)
	mac := hmac.New(md5.New, packet.Secret)
	mac.Write(wire)
	return mac.Sum(nil), nil
}
