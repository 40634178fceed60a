package mail

import (
	"cmp"
	"errors"
	"fmt"
	html "html/template"
	"path"
	"strings"
	text "text/template"
	"time"

	gomail "github.com/wneessen/go-mail"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/web"
)

// Letter is a mail before it is put into words. Queued letters are stored as
// JSON, so a field's name is part of the stored format.
type Letter struct {
	To       string
	Template string // the name of a file in web/mail, without its ending
	User     string
	Zone     string
	Actor    string
	What     string
	Path     string // of the page that the mail links to
	Until    time.Time
	Name     string     // the recipient's full name, if known
	Message  string     // the inviter's own words
	ReplyTo  string     // if not the help desk
	Action   string     // of the history, which a security mail reports
	Address  string     // that a mail was refused for
	Project  string     `json:",omitempty"` // its title
	Groups   []string   `json:",omitempty"`
	LastDay  *time.Time `json:",omitempty"` // of the access that the mail is about
	// Digest, if set, is the daily mail that the letter can wait for, and be one of the Items of.
	Digest Digest   `json:",omitempty"`
	Items  []Letter `json:",omitempty"`
}

// view is what templates see. Subject, Button and Paragraphs come from the
// text part, and are there for the HTML part.
type view struct {
	Site, Help, URL, LogoURL             string
	User, Zone, Actor, What, Link, Until string
	Name, Message, Change, Address       string
	Project, Groups, LastDay             string
	Delayed                              string
	Subject, Button                      string
	Paragraphs                           []string
	Items                                []string        // the texts in a digest
	Links                                map[string]bool // those of the items
}

// Composer turns letters into messages with a text and an HTML part.
type Composer struct {
	from string
	site view
	text *text.Template
	html *html.Template
}

// NewComposer parses the templates and tries each, so that a mistake in a
// site's own shows at the start.
func NewComposer(c config.Config, files web.Files) (*Composer, error) {
	co := &Composer{from: c.Mail.From, text: text.New(""), html: html.New("")}
	co.site = view{Site: c.Site.Name, Help: c.Site.HelpContact, URL: c.Web.PublicURL}
	if c.Site.LogoFile != "" {
		co.site.LogoURL = c.Web.PublicURL + "/static/logo"
	}
	var errs []error
	for name, source := range files {
		var err error
		switch dir, file := path.Split(name); {
		case dir == "mail/" && path.Ext(file) == ".txt":
			_, err = co.text.New(file).Parse(source)
		case dir == "mail/":
			_, err = co.html.New(file).Parse(source)
		}
		errs = append(errs, err)
	}
	for _, t := range co.text.Templates() {
		if name, ok := strings.CutSuffix(t.Name(), ".txt"); ok && name != "footer" {
			_, err := co.Compose(Letter{To: "someone@example.org", Template: name, User: "user", Zone: "zone", Actor: "actor",
				What: "what", Path: "/"}, time.Time{}, time.Time{})
			errs = append(errs, err)
		}
	}
	return co, errors.Join(errs...)
}

const moment = "2 January 2006, 15:04 UTC"

func (co *Composer) viewOf(l Letter) view {
	v := co.site
	v.User, v.Zone, v.Actor, v.What = l.User, l.Zone, l.Actor, l.What
	v.Name, v.Message, v.Change, v.Address = l.Name, l.Message, changes[l.Action], l.Address
	v.Project, v.Groups = l.Project, strings.Join(l.Groups, ", ")
	if l.LastDay != nil {
		v.LastDay = l.LastDay.UTC().Format("2 January 2006")
	}
	v.Link, v.Until = v.URL+l.Path, l.Until.UTC().Format(moment)
	return v
}

// Compose renders a letter. Its Date is when it was queued (RFC 5322, 3.6.1),
// and its text names that time if it is over an hour ago.
func (co *Composer) Compose(l Letter, written, now time.Time) (*gomail.Msg, error) {
	v := co.viewOf(l)
	if err := co.addItems(&v, l.Items); err != nil {
		return nil, err
	}
	if now.Sub(written) > time.Hour {
		v.Delayed = written.UTC().Format(moment)
	}

	var plain, rich strings.Builder
	err := co.text.ExecuteTemplate(&plain, l.Template+".txt", v)
	plain.WriteString("\n\n")
	err = errors.Join(err, co.text.ExecuteTemplate(&plain, "footer.txt", v))
	if err != nil {
		return nil, err
	}
	head, body, _ := strings.Cut(plain.String(), "\n\n")
	v.Button = "Open"
	for line := range strings.Lines(head) {
		switch key, value, _ := strings.Cut(line, ":"); key {
		case "Subject":
			v.Subject = strings.TrimSpace(value)
		case "Button":
			v.Button = strings.TrimSpace(value)
		default:
			v.Subject = ""
		}
	}
	if v.Subject == "" {
		return nil, fmt.Errorf(`mail/%s.txt must start with a "Subject:" line, then an empty line`, l.Template)
	}
	for paragraph := range strings.SplitSeq(body, "\n\n") {
		paragraph = strings.TrimSpace(paragraph)
		if paragraph != "" {
			v.Paragraphs = append(v.Paragraphs, paragraph)
		}
	}
	layout := l.Template + ".html"
	if co.html.Lookup(layout) == nil {
		layout = "layout.html"
	}
	if err := co.html.ExecuteTemplate(&rich, layout, v); err != nil {
		return nil, err
	}

	msg := gomail.NewMsg(gomail.WithNoDefaultUserAgent())
	msg.Subject(v.Subject)
	msg.SetDateWithValue(written)
	msg.SetGenHeader("Auto-Submitted", "auto-generated")
	if replyTo := cmp.Or(l.ReplyTo, v.Help); username.IsAddress(replyTo) {
		err = msg.ReplyTo(replyTo)
	} else {
		err = msg.ReplyTo(co.from)
	}
	msg.SetBodyString(gomail.TypeTextPlain, strings.Join(v.Paragraphs, "\n\n")+"\n")
	msg.AddAlternativeString(gomail.TypeTextHTML, rich.String())
	return msg, errors.Join(err, msg.From(co.from), msg.To(l.To))
}
