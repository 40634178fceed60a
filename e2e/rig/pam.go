package rig

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/msteinert/pam/v2"
	"github.com/stretchr/testify/require"
)

// Stack is a PAM service file.
type Stack struct{ Dir, Name string }

// NewStack writes one.
func NewStack(t testing.TB, text string) Stack {
	s := Stack{t.TempDir(), "irods"}
	require.NoError(t, os.WriteFile(filepath.Join(s.Dir, s.Name), []byte(text), 0o644))
	return s
}

// Authenticate calls pam_authenticate, and nothing else, as iRODS does.
func (s Stack) Authenticate(user string, converse pam.ConversationFunc) error {
	tx, err := pam.StartConfDir(s.Name, user, converse, s.Dir)
	if err != nil {
		return err
	}
	defer func() { _ = tx.End() }()
	return tx.Authenticate(0)
}

// PamPassword logs in like irodsPamAuthCheck, which gives one line as the answer to every message.
func (s Stack) PamPassword(user, line string) error {
	return s.Authenticate(user, func(pam.Style, string) (string, error) { return line, nil })
}

// Iinit is a pam_interactive client with a user who types what is in Typed.
type Iinit struct {
	Typed   []string
	Store   map[string]string
	Prompts []string // what was asked
	Shown   []string // info and error messages, which python-irodsclient hides
}

// Login runs one conversation.
func (c *Iinit) Login(s Stack, user string, typed ...string) error {
	c.Typed, c.Prompts, c.Shown = typed, nil, nil
	if c.Store == nil {
		c.Store = map[string]string{}
	}
	return s.Authenticate(user, c.converse)
}

type interactiveMessage struct {
	Prompt      string  `json:"prompt"`
	DefaultPath string  `json:"default_path"`
	Retrieve    *string `json:"retrieve"`
	Patch       []patch `json:"patch"`
}

type patch struct {
	Op, Path string
	Value    *string
}

func (c *Iinit) converse(style pam.Style, text string) (answer string, err error) {
	asks := style == pam.PromptEchoOff || style == pam.PromptEchoOn
	m := interactiveMessage{Prompt: text}
	if strings.HasPrefix(text, "{") {
		m.Prompt = ""
		if err := json.Unmarshal([]byte(text), &m); err != nil {
			return "", err
		}
	} else if asks { // the plugin has the answer to a plain prompt stored
		m.Patch = []patch{{Op: "add", Path: "/" + text}}
	}
	switch {
	case !asks:
		c.Shown = append(c.Shown, m.Prompt)
	case m.Retrieve != nil:
		answer = c.Store[*m.Retrieve]
	default:
		answer, err = c.read(style, m)
		if err != nil {
			return "", err
		}
	}
	for _, p := range m.Patch {
		if strings.Count(p.Path, "/") != 1 {
			return "", fmt.Errorf("the store has no parent for %s", p.Path)
		}
		c.Store[p.Path] = answer
		if p.Value != nil {
			c.Store[p.Path] = *p.Value
		}
	}
	return answer, nil
}

func (c *Iinit) read(style pam.Style, m interactiveMessage) (answer string, err error) {
	c.Prompts = append(c.Prompts, m.Prompt)
	if len(c.Typed) == 0 {
		return "", errors.New("the user types nothing more")
	}
	answer, c.Typed = c.Typed[0], c.Typed[1:]
	if style == pam.PromptEchoOff {
		answer = answer[:min(len(answer), 50)]
	} else {
		answer = strings.Join(strings.Fields(answer), "")
	}
	return cmp.Or(answer, c.Store[m.DefaultPath]), nil
}
