// Package relay is the helper's end of pam_rodsgate.so.
package relay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/pamhelper/internal/conversation"
	"github.com/rodsgate/rodsgate/pamhelper/internal/settings"
)

// Options are the module's options from the PAM stack, less those it reads itself.
type Options struct {
	Config       string
	Plain        bool
	UseFirstPass bool
	AskPassword  bool
	SecondFactor bool
	Standing     bool
}

// ParseOptions refuses what it does not know: a typing mistake must not change who gets in.
func ParseOptions(args []string) (Options, error) {
	o := Options{Config: settings.DefaultFile}
	switches := map[string]*bool{
		"plain": &o.Plain, "use_first_pass": &o.UseFirstPass, "ask_password": &o.AskPassword, "second_factor": &o.SecondFactor,
		"standing":       &o.Standing,
		"try_first_pass": new(bool), // what the module does anyway
		"quiet_outage":   new(bool), // for the module alone
	}
	for _, arg := range args {
		if path, ok := strings.CutPrefix(arg, "config="); ok {
			o.Config = path
		} else if on := switches[arg]; on != nil {
			*on = true
		} else {
			return o, fmt.Errorf("unknown module option %q", arg)
		}
	}
	if o.AskPassword && o.SecondFactor {
		return o, errors.New("ask_password and second_factor belong on separate lines")
	}
	if o.Standing && (o.AskPassword || o.SecondFactor) {
		return o, errors.New("standing belongs on a line of its own")
	}
	return o, nil
}

// Session is one call of the module.
type Session struct {
	Options
	User    string
	channel io.ReadWriter
	authtok *string
}

// Open reads the module's opening frames.
func Open(channel io.ReadWriter, o Options) (*Session, error) {
	s := &Session{Options: o, channel: channel}
	k, text, err := readFrame(channel)
	if err == nil && k == kindAuthtok {
		s.authtok = new(api.Text([]byte(text)))
		k, text, err = readFrame(channel)
	}
	if err != nil || k != kindUser {
		return nil, errors.Join(errors.New("this command is for pam_rodsgate.so alone"), err)
	}
	s.User = text
	return s, nil
}

// OnlyAsk sets PAM_AUTHTOK for the modules that follow, and passes no verdict.
func (s *Session) OnlyAsk() error {
	if s.authtok == nil {
		if _, err := s.ask(api.Prompt{Text: "Password:", Hidden: true, Password: true}); err != nil {
			return err
		}
	}
	return s.Pass()
}

// Pass ends the session with PAM_IGNORE, which leaves the verdict to the lines that follow.
func (s *Session) Pass() error { return writeFrame(s.channel, kindVerdict, "pass") }

// Converse runs the login. It leaves the verdict to Conclude.
func (s *Session) Converse(ctx context.Context, broker conversation.Broker, zone string) (api.LoginReply, error) {
	first := api.LoginRequest{User: s.User, Zone: zone, Conversation: true, Store: !s.Plain, SecondFactorOnly: s.SecondFactor}
	if !s.SecondFactor { // with second_factor, another module's password is not sent to the broker
		first.Answer = s.authtok
		if s.authtok == nil && s.UseFirstPass {
			return api.LoginReply{Result: api.Refused, Reason: "use_first_pass, but no module before has set a password"}, nil
		}
	}
	return conversation.Run(ctx, broker, first, s.ask)
}

// Conclude tells the user what they should know, and the module the verdict.
func (s *Session) Conclude(reply api.LoginReply, outage error) error {
	var err error
	switch {
	case outage != nil:
		err = s.tell(kindError, message{Prompt: "The login service is unavailable. Try again later."})
	case reply.Result == api.Accepted:
		if len(reply.Save) > 0 && !s.Plain {
			if err := s.tell(kindInfo, saveMessage(reply.Save)); err != nil {
				return err
			}
		}
	case reply.MustRead && !s.Plain: // python-irodsclient shows prompts only
		_, err = s.ask(api.Prompt{Text: reply.Message + "\nPress Enter to end.", Hidden: true})
	case reply.Message != "":
		err = s.tell(kindError, message{Prompt: reply.Message})
	}
	return errors.Join(err, s.Verdict(reply, outage))
}

// Verdict ends the session without a word to the user.
func (s *Session) Verdict(reply api.LoginReply, outage error) error {
	verdict := "refuse"
	if outage != nil {
		verdict = "unavailable"
	} else if reply.Result == api.Accepted {
		verdict = "accept"
	}
	return writeFrame(s.channel, kindVerdict, verdict)
}

func (s *Session) tell(k kind, m message) error { return writeFrame(s.channel, k, m.encode(s.Plain)) }

func (s *Session) ask(p api.Prompt) (string, error) {
	style := kindVisible
	if p.Hidden {
		style = kindHidden
	}
	if s.Plain { // under pam_interactive, iinit adds this space itself
		p.Text += " "
	} else if p.Info != "" { // for clients that open a browser on it; the prompt repeats it for the user
		if err := s.tell(kindInfo, message{Prompt: p.Info}); err != nil {
			return "", err
		}
	}
	if err := s.tell(style, promptMessage(p)); err != nil {
		return "", err
	}
	k, answer, err := readFrame(s.channel)
	if err != nil || k != kindAnswer {
		return "", errors.New("the user gave no answer")
	}
	if p.Password {
		err = writeFrame(s.channel, kindAuthtok, answer)
	}
	return answer, err
}
