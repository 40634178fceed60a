package login

import (
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

// tell words a refusal. It tells the truth only where that reveals nothing, or
// to someone who has proved the first factor.
func (s *Service) tell(st *stop) Result {
	w := st.wording()
	mayHear := w.public || st.proven != nil
	if w.message == "" || !mayHear {
		return Result{Reason: WrongCredentials, Message: s.fill(uniformMessage)}
	}
	return Result{Reason: st.cause, Message: s.fill(w.message), MustRead: st.mustRead()}
}

// wording is that of the cause, fitted to the login.
func (st *stop) wording() wording {
	w := reasons[st.cause]
	switch st.cause {
	case BadName:
		w.message = username.Check(st.claim.Name).Error()
		if username.IsAddress(st.claim.Name) {
			w.message += ". Log in with the user name that your invitation gives"
		}
	case NotMember:
		if st.proven != nil && st.claim.inBrowser() {
			w.message = "You have not been invited here."
		}
	case OtherIdentity: // in a browser, whoever hears this has signed in, though as someone else
		w.public = st.claim.inBrowser()
	}
	return w
}

func (c claim) inBrowser() bool {
	return c.upstream.InBrowser() || c.Vouched != nil || c.asked.Question == askBrowser
}

// mustRead tells whether the client should wait until the user has read the message.
func (st *stop) mustRead() bool {
	switch st.cause {
	case TOTPRequired, PasswordChangeDue, TermsOwed:
		return st.proven.by != byToken // nobody watches a client that has a token
	}
	return false
}

func (s *Service) fill(text string) string {
	return strings.ReplaceAll(text, "{site}", s.Config.Web.PublicURL)
}
