package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/term"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
)

// confirm asks before an account is deleted or merged, or the last site
// administrator goes. It asks only in a terminal, so that scripts run on.
func (c actionCmd) confirm(r *run, caller admin.Caller, actionName string) error {
	action, err := admin.Lookup(actionName)
	if err != nil {
		return err
	}
	if c.Yes || !action.Unseats || !inTerminal() {
		return nil
	}
	last, err := r.service.Admin.LeavesNoAdmin(r.ctx, caller, action, c.Name, c.Zone)
	if err != nil {
		return err
	}
	if !last && !action.Grave {
		return nil
	}
	name := printable(c.Name)
	if last {
		fmt.Fprintf(os.Stderr, "%s is the last administrator of the whole site.\n", name)
	}
	if actionName == "delete" {
		fmt.Fprintf(os.Stderr, "This deletes %s in every zone, and erases them from the history. It cannot be undone.\n", name)
	}
	if actionName == "merge" {
		return c.confirmMerge(r, caller)
	}
	return r.ask()
}

func (c actionCmd) confirmMerge(r *run, caller admin.Caller) error {
	preview, err := r.service.Admin.PreviewMerge(r.ctx, caller, c.Name, c.Into)
	if err != nil {
		return err
	}
	for _, sentence := range preview {
		fmt.Fprintln(os.Stderr, printable(sentence))
	}
	fmt.Fprintln(os.Stderr, "Make sure that one person owns both. This cannot be undone.")
	return r.ask()
}

func inTerminal() bool { return term.IsTerminal(int(os.Stdin.Fd())) }

// ask returns an error unless the answer is yes.
func (r *run) ask() error {
	fmt.Fprint(os.Stderr, "Go on? [y/N] ")
	typed := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(os.Stdin).ReadString('\n') // the end of the input is a no
		typed <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-typed:
		if slices.Contains([]string{"y", "yes"}, answer) {
			return nil
		}
	case <-r.ctx.Done():
	}
	return errors.New("nothing was changed")
}
