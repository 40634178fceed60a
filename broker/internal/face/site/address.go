package site

import (
	"net/http"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
)

func (s *Site) addressForm(v *visit) error {
	if !s.Credentials.ChoosesAddress(v.account) {
		return credential.ErrAddressNotTheirs
	}
	return s.render(v, http.StatusOK, "address", data{})
}

func (s *Site) askAddress(v *visit) error {
	address := strings.TrimSpace(field(v, "email"))
	if err := s.Credentials.AskAddress(v.ctx, v.owner(), address); err != nil {
		return s.again(v, err, "address", data{})
	}
	return s.tell(v, http.StatusOK, message{
		Title: "Check your mail", Link: "/account", LinkText: "Back to your account",
		Text: "A link is on its way to " + address + ". Follow it within a day; until then, nothing changes. " +
			"An address gets three such mails a day at most.",
	})
}

func (s *Site) confirmAddressForm(v *visit) error {
	address, err := s.Credentials.WantedAddress(v.ctx, v.owner(), v.Param("hash"))
	if err != nil {
		return err
	}
	return s.render(v, http.StatusOK, "address", data{"Wanted": address})
}

func (s *Site) confirmAddress(v *visit) error {
	if err := s.Credentials.ConfirmAddress(v.ctx, v.owner(), v.Param("hash")); err != nil {
		return err
	}
	return seeOther(v, "/account?done=saved")
}
