package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"

	"golang.org/x/term"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/pamhelper/internal/conversation"
)

type loginCmd struct {
	User string `arg:"" help:"The user name."`
}

func (c loginCmd) Run(global *commands) error {
	os.Clearenv() // as in a login through PAM
	s, client, err := connect(global.Config)
	if err != nil {
		return err
	}
	lines := bufio.NewReader(os.Stdin)
	reply, err := conversation.Run(context.Background(), client, api.LoginRequest{User: c.User, Zone: s.Zone, Conversation: true},
		func(p api.Prompt) (string, error) {
			fmt.Print(p.Text, " ")
			if p.Hidden && term.IsTerminal(int(os.Stdin.Fd())) {
				return readHidden()
			}
			line, err := lines.ReadString('\n')
			if line == "" && err != nil {
				return "", errors.New("no answer was given")
			}
			return strings.TrimRight(line, "\r\n"), nil
		})
	if err != nil {
		return err
	}
	if reply.Result != api.Accepted {
		fmt.Println("Refused.", reply.Message)
		return errRefused
	}
	fmt.Printf("Authenticated: %s may log in to %s.\n", c.User, s.Zone)
	return nil
}

// readHidden turns the terminal's echo back on after Ctrl-C too.
func readHidden() (string, error) {
	fd := int(os.Stdin.Fd())
	before, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	interrupt := make(chan os.Signal, 1)
	signal.Notify(interrupt, os.Interrupt)
	defer signal.Stop(interrupt)
	go func() {
		<-interrupt
		_ = term.Restore(fd, before)
		os.Exit(exitFailed)
	}()
	answer, err := term.ReadPassword(fd)
	fmt.Println()
	return string(answer), err
}
