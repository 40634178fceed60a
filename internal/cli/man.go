package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// manCmd prints the man page, which says all that the help says.
type manCmd struct{}

func (manCmd) Run(p Program, parsed *kong.Context) error {
	var page roff
	page.line(`.TH %s 8 "" "rodsgate %s" "System Administration"`, strings.ToUpper(p.Name), p.FullVersion())
	page.line(".nh\n.ad l\n.SH NAME\n%s \\- %s", escape(p.Name), escape(strings.TrimSuffix(p.Summary, ".")))
	page.line(".SH SYNOPSIS\n.B %s\n.I command\n[flags]", escape(p.Name))
	page.line(".SH EXAMPLES")
	page.examples(p.Examples[""])
	page.line(".SH OPTIONS")
	page.arguments(parsed.Model.Node)
	page.line(".SH COMMANDS")
	for _, command := range parsed.Model.Leaves(true) {
		usage := []string{p.Name, path(command)}
		for _, argument := range command.Positional {
			usage = append(usage, argument.Summary())
		}
		page.line(".SS \"%s\"\n%s", escape(strings.Join(usage, " ")), escape(command.Help))
		page.arguments(command)
		page.examples(p.Examples[path(command)])
	}
	page.line(".SH EXIT STATUS\n%s\n.SH FILES", escape(p.Exits))
	for _, file := range p.Files {
		page.item(file[0], file[1])
	}
	page.line(".SH SEE ALSO\n%s", escape(p.SeeAlso))
	_, err := fmt.Print(page.String())
	return err
}

type roff struct{ strings.Builder }

// escape also keeps a dot or a quote at the start of a line from being read as a request.
func escape(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, `"`, `\(dq`, "'", `\(aq`, "…", "...", "\n", "\n\\&").Replace(text)
}

func (r *roff) line(format string, args ...any) { fmt.Fprintf(&r.Builder, format+"\n", args...) }

func (r *roff) item(term, meaning string) {
	r.line(".TP\n\\fB%s\\fR\n%s", escape(term), escape(meaning))
}

func (r *roff) arguments(node *kong.Node) {
	for _, argument := range node.Positional {
		if argument.Help != "" {
			r.item(argument.Summary(), argument.Help)
		}
	}
	for _, flag := range slices.DeleteFunc(slices.Clone(node.Flags), func(f *kong.Flag) bool { return f.Hidden }) {
		term := flag.String()
		if flag.Tag.Negatable != "" {
			term += ", --no-" + flag.Name
		}
		r.item(term, flag.Help)
	}
}

func (r *roff) examples(lines string) {
	if lines != "" {
		r.line(".PP\n.RS 4\n.nf\n%s\n.fi\n.RE", escape(lines))
	}
}
