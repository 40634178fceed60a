package setup

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"

	"golang.org/x/term"
)

// Terminal is the operator's. Answers may also come from a pipe, one a line.
type Terminal struct {
	in    *os.File
	lines *bufio.Reader
	out   io.Writer
}

// NewTerminal returns one.
func NewTerminal(in *os.File, out io.Writer) *Terminal {
	return &Terminal{in: in, lines: bufio.NewReader(in), out: out}
}

// say goes on if nobody listens, as a change must not stop half way for that.
func (t *Terminal) say(format string, args ...any) { _, _ = fmt.Fprintf(t.out, format+"\n", args...) }

// ask insists on no answer, but fails if nobody is there. flag is the other way to give it.
func (t *Terminal) ask(question, flag string) (string, error) {
	_, _ = fmt.Fprint(t.out, question, " ")
	answer, err := t.lines.ReadString('\n')
	if !t.interactive() {
		t.say("")
	}
	if err != nil && answer == "" {
		return "", fmt.Errorf("there was no answer; give it with %s", flag)
	}
	return strings.TrimSpace(answer), nil
}

func (t *Terminal) askHidden(question, flag string) (string, error) {
	if !t.interactive() {
		return t.ask(question, flag)
	}
	fd := int(t.in.Fd())
	showing, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	// Ctrl-C must not leave the terminal without its echo.
	interrupt := make(chan os.Signal, 1)
	signal.Notify(interrupt, os.Interrupt)
	defer signal.Stop(interrupt)

	_, _ = fmt.Fprint(t.out, question, " ")
	defer t.say("")
	typed := make(chan string, 1)
	go func() {
		answer, _ := term.ReadPassword(fd) // an empty answer is refused later
		typed <- string(answer)
	}()
	select {
	case answer := <-typed:
		return strings.TrimSpace(answer), nil
	case <-interrupt:
		_ = term.Restore(fd, showing)
		return "", errInterrupted
	}
}

// askFile offers the usual file, if the current folder has it.
func (t *Terminal) askFile(question, usual, flag string) (string, error) {
	if _, err := os.Stat(usual); err != nil {
		usual = ""
	} else {
		question += " [" + usual + "]"
	}
	answer, err := t.ask(question+":", flag)
	switch {
	case err != nil:
		return "", err
	case answer != "":
		return answer, nil
	case usual != "":
		return usual, nil
	}
	return "", fmt.Errorf("no file was named; answer with its path, or give it with %s", flag)
}

func (t *Terminal) interactive() bool { return term.IsTerminal(int(t.in.Fd())) }

func isYes(answer string) bool {
	return strings.EqualFold(answer, "y") || strings.EqualFold(answer, "yes")
}
