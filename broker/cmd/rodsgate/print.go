package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/rodsgate/rodsgate/broker/internal/login"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

type printer struct {
	json bool
	// secretOnly keeps sentences off standard output, where a script expects a secret or nothing.
	secretOnly bool
}

// print writes data as JSON, or else as the text that describe builds.
func (p printer) print(data any, describe func(*text)) error {
	if p.json {
		out := json.NewEncoder(os.Stdout)
		out.SetIndent("", "  ")
		return out.Encode(data)
	}
	var t text
	describe(&t)
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	if _, err := table.Write([]byte(t.String())); err != nil {
		return err
	}
	return table.Flush()
}

// result is print for a command that can change something. Its JSON, which must
// be an object, also says whether it did.
func (p printer) result(changed bool, data any, describe func(*text)) error {
	var fields map[string]json.RawMessage
	encoded, err := json.Marshal(data)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(encoded, &fields); err != nil {
		return err
	}
	fields["changed"] = strconv.AppendBool(nil, changed)
	return p.print(fields, describe)
}

// done is result for a command that has no data to show.
func (p printer) done(changed bool, format string, args ...any) error {
	message := fmt.Sprintf(format, args...)
	if p.secretOnly && !p.json {
		_, err := fmt.Fprintln(os.Stderr, printable(message))
		return err
	}
	return p.result(changed, map[string]string{"status": "ok", "message": message}, func(t *text) { t.line("%s", message) })
}

const unchanged = "Nothing to change."

// text is lines and tables for a terminal. Users' words cannot steer that terminal.
type text struct{ strings.Builder }

func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return '?'
		}
		return r
	}, s)
}

func (t *text) line(format string, args ...any) { t.row(fmt.Sprintf(format, args...)) }

func (t *text) row(cells ...any) {
	words := make([]string, len(cells))
	for i, cell := range cells {
		words[i] = printable(show(cell))
	}
	t.WriteString(strings.Join(words, "\t") + "\n")
}

func show(value any) string {
	switch v := value.(type) {
	case *time.Time:
		if v == nil {
			return "-"
		}
		return show(*v)
	case time.Time:
		return v.UTC().Format("2006-01-02 15:04Z")
	case []string:
		return cmp.Or(strings.Join(v, ","), "-")
	case bool:
		if v {
			return "yes"
		}
		return "no"
	}
	return fmt.Sprint(value)
}

func (t *text) events(events []audit.Event) {
	t.row("TIME", "USER", "ZONE", "DOOR", "ACTOR", "ACTION", "DETAIL")
	for _, e := range events {
		detail := e.Detail
		if e.Reason != "" {
			detail = login.Describe(e)
		}
		if e.Count > 1 {
			detail += fmt.Sprintf(" (%d times)", e.Count)
		}
		t.row(e.At, cmp.Or(e.Name, "-"), cmp.Or(e.Zone, "-"), e.Door, e.Actor, e.Action, detail)
	}
}

// more tells, beside the data, how to get the next page.
func more(after string) {
	if after != "" {
		fmt.Fprintf(os.Stderr, "There is more; continue with --after=%s\n", after)
	}
}
