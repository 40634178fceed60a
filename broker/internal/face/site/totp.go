package site

import (
	"encoding/base64"
	"html/template"
	"net/http"
	"net/url"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/proof/totp"
)

func (s *Site) totpForm(v *visit) error { return s.totpPage(v, nil) }

func (s *Site) totpPage(v *visit, mistake error) error {
	if v.account.HasTOTP {
		left, err := totp.RecoveryCodesLeft(v.ctx, s.DB, v.account.ID)
		if err != nil {
			return err
		}
		return s.render(v, http.StatusOK, "totp-on", data{"Left": left})
	}
	key, err := s.Credentials.Codes.Offer(v.ctx, s.DB, v.account.ID, v.session.ID)
	if err != nil {
		return err
	}
	// Apps split the label at its colon, and some show a + as it is.
	issuer := strings.ReplaceAll(url.QueryEscape(strings.ReplaceAll(s.Config.Site.Name, ":", "")), "+", "%20")
	link := "otpauth://totp/" + issuer + ":" + url.PathEscape(v.account.Name) + "?secret=" + key + "&issuer=" + issuer
	picture, err := QRCode(link)
	if err != nil {
		return err
	}
	stranding, err := s.strandingZones(v)
	if err != nil {
		return err
	}
	return s.again(v, mistake, "totp", data{"Key": key, "Link": template.URL(link), "QR": picture, "Stranding": stranding})
}

func (s *Site) enrol(v *visit) error {
	codes, err := s.Credentials.Enrol(v.ctx, v.owner(), field(v, "code"))
	if err != nil {
		return s.totpPage(v, err)
	}
	return s.firstFactor(v, codes, "/account?done=totp-on")
}

// firstFactor shows the recovery codes that come with a user's first authenticator app
// or passkey. If there are none, it redirects to next.
func (s *Site) firstFactor(v *visit, codes []string, next string) error {
	if len(codes) == 0 {
		return seeOther(v, next)
	}
	return s.render(v, http.StatusOK, "recovery-codes", data{"Codes": codes, "File": s.codesFile(v, codes), "Enrolling": true})
}

func (s *Site) renewRecoveryCodes(v *visit) error {
	codes, err := s.Credentials.RenewRecoveryCodes(v.ctx, v.owner())
	if err != nil {
		return err
	}
	return s.render(v, http.StatusOK, "recovery-codes", data{"Codes": codes, "File": s.codesFile(v, codes)})
}

// codesFile returns the codes as a data: URL to download, because the server cannot read them later.
func (s *Site) codesFile(v *visit, codes []string) template.URL {
	site := s.Config.Site.Name + ", " + s.Config.Web.PublicURL
	lines := append([]string{"Recovery codes for " + v.account.Name, site, "Each works once.", ""}, codes...)
	return template.URL("data:text/plain;charset=utf-8;base64," + base64.StdEncoding.EncodeToString([]byte(strings.Join(lines, "\n")+"\n")))
}

func (s *Site) unenrol(v *visit) error {
	if err := s.Credentials.Unenrol(v.ctx, v.owner()); err != nil {
		return err
	}
	if v.account.Passkeys > 0 {
		return seeOther(v, "/account?done=codes-off")
	}
	return seeOther(v, "/account?done=totp-off")
}
