package site

import (
	"net/http"
	"slices"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/order"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
)

const connectPath = "/account/connect"

// The schemes by which iRODS reaches PAM.
const (
	pamPassword    = "pam_password"
	pamInteractive = "pam_interactive"
)

// connection is one zone on the Connect page.
type connection struct {
	zone.Zone
	User    string
	Groups  []string
	Folder  string   // where a first upload can go
	Hurdles []string // why a login would be refused now
	// Scheme is the iRODS authentication scheme to use in a client that can show a second prompt.
	Scheme string
	// Typed is what the user logs in with in such a client. Repeated is the same for a
	// client that prompts once and resends the answer to reconnect. Each is "password",
	// "code", "passkey", "browser", "token", or "" if nothing works.
	Typed, Repeated string
}

func (s *Site) connectionTo(a *account.Account, z zone.Zone) connection {
	c := connection{Zone: z, User: a.Name, Groups: a.In(z.Name).AllGroups(), Scheme: pamPassword, Typed: "password", Repeated: "password"}
	c.Folder = "/" + z.Name + "/home/" + a.Name
	if len(c.Groups) > 0 {
		c.Folder = "/" + z.Name + "/home/" + c.Groups[0]
	}
	byToken := ""
	if z.AllowTokens {
		byToken = "token"
	}
	switch {
	case s.Authorities.Named(a.Authority).InBrowser(), a.Authority == account.Local && a.PasswordHash == "":
		c.Typed, c.Repeated = "browser", byToken
	case a.Enrolled && !a.HasTOTP:
		c.Typed, c.Repeated = "passkey", byToken
	case a.Enrolled && z.ReconnectSeconds > 0:
		c.Typed, c.Repeated = "code", "code"
	case a.Enrolled:
		c.Typed, c.Repeated = "code", byToken
	}
	if c.Typed != "password" && z.Interactive {
		c.Scheme = pamInteractive
	} else if c.Typed == "browser" || c.Typed == "passkey" {
		c.Typed = byToken
	}
	return c
}

func (s *Site) ownZones(v *visit) ([]zone.Zone, error) {
	zones, err := zone.List(v.ctx, s.DB)
	return slices.DeleteFunc(zones, func(z zone.Zone) bool { return v.account.In(z.Name) == nil }), err
}

// strandingZones lists the user's zones that allow neither tokens nor reuse of a code.
// With a second factor, clients that reconnect by themselves stop working there.
func (s *Site) strandingZones(v *visit) ([]string, error) {
	zones, err := s.ownZones(v)
	return zone.Names(slices.DeleteFunc(zones, func(z zone.Zone) bool { return z.AllowTokens || z.ReconnectSeconds > 0 })), err
}

func (s *Site) connect(v *visit) error {
	zones, err := s.ownZones(v)
	if err != nil {
		return err
	}
	var connections []connection
	for _, z := range zones {
		c := s.connectionTo(v.account, z)
		c.Hurdles, err = s.Logins.Hurdles(v.ctx, v.account, z)
		if err != nil {
			return err
		}
		statuses, err := order.Statuses(v.ctx, s.DB, z.ID, []string{username.Key(c.User)})
		if err != nil {
			return err
		}
		exists := statuses[username.Key(c.User)].UserExists
		knownMissing := exists != nil && !*exists
		if knownMissing && len(c.Hurdles) == 0 {
			c.Hurdles = []string{"iRODS has no user for you yet. If this lasts, ask the help desk."}
		}
		connections = append(connections, c)
	}
	return s.render(v, http.StatusOK, "connect", data{"Zones": connections})
}

// ownZone returns the zone named in the URL. Non-members get "not found".
func (s *Site) ownZone(v *visit) (zone.Zone, error) {
	name := httpserve.Param(v, "zone")
	if v.account.In(name) == nil {
		return zone.Zone{}, fault.New(fault.NotFound, "You are not a member of that zone.")
	}
	return zone.Get(v.ctx, s.DB, name)
}

// environment serves the user's irods_environment.json. It leaves out the CA file,
// whose path depends on the user's machine; the Connect page says how to add that.
func (s *Site) environment(v *visit) error {
	z, err := s.ownZone(v)
	if err != nil {
		return err
	}
	if z.Host == "" {
		return fault.New(fault.NotFound, "The administrators have not said yet where this zone is. Ask the help desk.")
	}
	c := s.connectionTo(v.account, z)
	if asked := v.QueryParam("scheme"); asked == pamPassword || asked == pamInteractive {
		c.Scheme = asked
	}
	v.Response().Header().Set(echo.HeaderContentDisposition, "attachment; filename=irods_environment.json")
	// irods_ssl_verify_server is left out: all clients then check the host name, and the
	// client iron refuses the value that asks for that.
	return v.JSONPretty(http.StatusOK, map[string]any{
		"irods_host": z.Host, "irods_port": z.Port, "irods_zone_name": z.Name, "irods_user_name": c.User,
		"irods_home": "/" + z.Name + "/home/" + c.User, "irods_authentication_scheme": c.Scheme,
		"irods_client_server_negotiation": "request_server_negotiation", "irods_client_server_policy": "CS_NEG_REQUIRE",
		"irods_encryption_algorithm": "AES-256-CBC", "irods_encryption_key_size": 32,
		"irods_encryption_num_hash_rounds": 16, "irods_encryption_salt_size": 8,
	}, "    ")
}

func (s *Site) certificate(v *visit) error {
	z, err := s.ownZone(v)
	if err != nil {
		return err
	}
	if z.CA == "" {
		return fault.New(fault.NotFound, "This zone needs no certificate of its own.")
	}
	v.Response().Header().Set(echo.HeaderContentDisposition, "attachment; filename="+z.Name+"-ca.pem")
	return v.Blob(http.StatusOK, "application/x-pem-file", []byte(z.CA))
}
