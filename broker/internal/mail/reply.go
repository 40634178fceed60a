package mail

import (
	"errors"
	"fmt"
	"net/textproto"
	"regexp"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
)

// Rejection is a relay's refusal of one mail. Any other error of a transport is an
// outage: it would hit every mail alike, and is the operator's to mend.
type Rejection struct {
	Words string // the relay's reply, as one line
	Final bool   // trying again will not help
}

func (r *Rejection) Error() string { return "the relay answered: " + r.Words }

// reply is an SMTP reply of the 400s or 500s.
type reply struct {
	code   int
	status string // "1.1" of the enhanced code 5.1.1 (RFC 3463), if there is one
	words  string
	gist   string // the words in small letters, without addresses and hosts, which could spell anything
}

var (
	enhancedCode = regexp.MustCompile(`(?:^|[ #(])[45]\.(\d{1,3}\.\d{1,3})(?:$|[ )])`)
	names        = regexp.MustCompile(`<[^>]*>|\S*@\S*|https?://\S+|[\w-]+(\.[\w-]+)+\.?(\s|$|[\[\],;)])`)

	// Postfix and Exim refuse a client, its EHLO name or its sender only when
	// it names a recipient, so the command that failed does not tell whose fault it is.
	aboutUs = regexp.MustCompile(`sender|send ?as|from address|\b(helo|ehlo)\b|client host|your (ip|host|server)|` +
		`authenticat|starttls|rcpthosts|` +
		`relay(ing)?( \w+)? (denied|not|prohibited|disallowed|refused|rejected)|(to|not|cannot|no|don't) relay|not verified|` +
		`blocked using|\b(spf|dkim|dmarc|rbl|dnsbl)\b|(sending|submission|relay) ?(quota|limit)|` +
		`rate.?limit|too many (messages|connections)`)
	aboutSender  = regexp.MustCompile(`sender (address|verif|domain|unknown|rejected)|(unknown|invalid) sender`)
	aboutAddress = regexp.MustCompile(`unknown (user|recipient|address|domain)|(user|recipient|host) unknown|` +
		`no such|not exist|doesn't exist|not found|` +
		`mailbox|unroute?able|invalid (recipient|address|domain)`)
	aboutContent = regexp.MustCompile(`spam|virus|malware|phish|content|too (large|big)|\bsize\b`)
)

func asReply(err error) (reply, bool) {
	e, ok := errors.AsType[*textproto.Error](err)
	if !ok || e.Code < 400 {
		return reply{}, false
	}
	r := reply{code: e.Code, words: fault.Line(fmt.Sprint(e.Code, " ", e.Msg)), gist: names.ReplaceAllString(strings.ToLower(e.Msg), "")}
	if m := enhancedCode.FindStringSubmatch(e.Msg); m != nil {
		r.status = m[1]
	}
	return r, true
}

// refusesUs tells whether the reply is about our login, our sender, our host or relaying as such.
func (r reply) refusesUs() bool {
	switch r.code {
	case 421, 432, 454, 500, 502, 503, 521, 530, 534, 535, 538:
		return true
	}
	switch r.status {
	case "1.1", "1.2": // an unknown address, which may be ours
		return aboutSender.MatchString(r.gist)
	case "1.7", "1.8", "3.2", "3.5":
		return true
	}
	return aboutUs.MatchString(r.gist)
}

// refusesAddress tells whether the reply says that the recipient cannot get mail.
func (r reply) refusesAddress() bool {
	switch r.status {
	case "2.1", "2.2", "4.1", "4.4":
		return true
	}
	return strings.HasPrefix(r.status, "1.") || aboutAddress.MatchString(r.gist)
}

// refusesContent tells whether the reply blames the message itself.
func (r reply) refusesContent() bool {
	tooLarge := r.status == "3.4" || r.status == "2.3"
	return tooLarge || strings.HasPrefix(r.status, "6.") || aboutContent.MatchString(r.gist)
}

func (r reply) outage() error { return fmt.Errorf("the relay takes no mail from us: %s", r.words) }

// judgeRecipient reads the error of RCPT TO. Where the reply leaves open whose
// fault it is, askAnother names a recipient that should do, for comparison.
func judgeRecipient(err error, askAnother func() error) error {
	r, ok := asReply(err)
	switch {
	case !ok:
		return err
	case r.refusesUs():
		return r.outage()
	case r.refusesAddress():
		return &Rejection{r.words, r.code >= 500}
	}
	if other, refused := asReply(askAnother()); refused && other.code == r.code && other.gist == r.gist {
		return r.outage()
	}
	// A refusal by policy (5.7.x) that names no recipient is retried: it may hit all outside mail, which the operator can mend.
	policy := strings.HasPrefix(r.status, "7.") && !strings.Contains(r.gist, "recipient")
	return &Rejection{r.words, r.code >= 500 && !policy}
}

// judgeMessage reads the error of DATA. The mail is retried unless the reply blames
// the address or the content, because a filter may be refusing all mail.
func judgeMessage(err error) error {
	r, ok := asReply(err)
	switch {
	case !ok:
		return err
	case r.refusesUs():
		return r.outage()
	case r.refusesAddress(), r.refusesContent():
		return &Rejection{r.words, r.code >= 500}
	}
	if r.code < 500 {
		return r.outage()
	}
	return &Rejection{Words: r.words}
}
