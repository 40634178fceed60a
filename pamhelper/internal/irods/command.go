package irods

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"time"
)

// program is the client name that the icommands give iRODS. rodsgate_hooks.py sends no
// invitation for a mkuser under this name.
const program = "rodsgate-pam"

// icommand is one run of an iRODS client.
type icommand struct {
	name string
	args []string
	// input holds commands for the client's own prompt. Unlike args, it does not show in ps.
	input string
	// title names the run in an error.
	title string
}

// run returns what the client printed, also if it failed.
func (c icommand) run(ctx context.Context) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	cmd := exec.CommandContext(ctx, c.name, c.args...)
	cmd.Args[0] = program
	cmd.WaitDelay = time.Second
	cmd.Stdin = strings.NewReader(c.input)
	output, err := cmd.CombinedOutput()
	if err != nil {
		return string(output), fmt.Errorf("%s: %w: %s", c.title, err, bytes.TrimSpace(output))
	}
	return string(output), nil
}

func exitedWith(err error, status int) bool {
	exit, ok := errors.AsType[*exec.ExitError](err)
	return ok && exit.ExitCode() == status
}

// Each row of a query is printed between these. A path can hold line breaks, but cannot
// end in a slash or hold two in a row, so it cannot pass for another row.
const rowStart, rowEnd = "//[", "]//\n"

// query returns a general query's rows, in the form given: a %s for each column.
func query(ctx context.Context, form, text string) ([]string, error) {
	args := []string{"--no-page", rowStart + form + strings.TrimSuffix(rowEnd, "\n"), text}
	output, err := icommand{name: "iquest", args: args, title: "iquest " + text}.run(ctx)
	noneFound := strings.Contains(output, "CAT_NO_ROWS_FOUND") && !strings.Contains(output, rowStart)
	if noneFound {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	var rows []string
	for _, part := range strings.Split(output, rowStart)[1:] {
		row, _, _ := strings.Cut(part, rowEnd)
		rows = append(rows, row)
	}
	if len(rows) == 0 {
		return nil, fmt.Errorf("iquest %s: unexpected reply: %.200s", text, output)
	}
	return rows, nil
}
