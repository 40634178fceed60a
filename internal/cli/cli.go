// Package cli gives both programs the same help, version, man page and shell completion.
package cli

import (
	"cmp"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// Program describes a command line.
type Program struct {
	Name, Summary string
	Version       string // as the linker has set it; may be empty
	// Examples holds shell lines by command, such as "zone create". Those under "" are the program's.
	Examples map[string]string
	// Files and SeeAlso end the man page. Each file is a path and what it holds.
	Files   [][2]string
	SeeAlso string
	Exits   string
}

// Commands are those that both programs have. Embed it in the grammar.
type Commands struct {
	Help       helpCmd       `cmd:"" help:"Show the help of a command."`
	VersionCmd versionCmd    `cmd:"" name:"version" help:"Print the version."`
	Completion completionCmd `cmd:"" help:"Print the completion script for a shell. The packages install it."`
	Complete   completeCmd   `cmd:"" hidden:""`
	Man        manCmd        `cmd:"" hidden:""`
}

// FullVersion is the version that the build has set, or else that of the
// module, as go install records it.
func (p Program) FullVersion() string {
	module := ""
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "(devel)" {
		module = strings.TrimPrefix(info.Main.Version, "v")
	}
	return cmp.Or(p.Version, module, "development")
}

// Parser returns the parser of a grammar.
func (p Program) Parser(grammar any, options ...kong.Option) *kong.Kong {
	options = append(options, kong.Name(p.Name), kong.Description(p.Summary), kong.Bind(p), kong.Vars{"version": p.FullVersion()},
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true}), kong.Help(p.printHelp))
	return kong.Must(grammar, options...)
}

// Parse reads the arguments. It exits if they are wrong, or ask for help.
func Parse(parser *kong.Kong, args []string) *kong.Context {
	parsed, err := parser.Parse(args)
	if wrong, ok := errors.AsType[*kong.ParseError](err); ok && wrong.Context != nil {
		node := wrong.Context.Selected()
		if node == nil {
			node = parser.Model.Node
		}
		// "rodsgate" or "rodsgate zone" alone shows the help. It still fails, as a script
		// or a PAM stack that has lost its command must not seem to succeed.
		if !node.Leaf() && wrong.Context.Error == nil {
			if node != parser.Model.Node {
				parser.Stdout = parser.Stderr
			}
			_ = wrong.Context.PrintUsage(false) // the exit status tells anyway
			parser.Exit(wrong.ExitCode())
		}
		help := strings.TrimSpace(parser.Model.Name + " help " + path(node))
		err = fmt.Errorf("%w\nSee \"%s\".", err, help) //nolint:staticcheck // a sentence for the terminal
	}
	parser.FatalIfErrorf(err)
	return parsed
}

// path is a command's words, without the program's name.
func path(node *kong.Node) string {
	var words []string
	for ; node != nil && node.Type == kong.CommandNode; node = node.Parent {
		words = slices.Insert(words, 0, node.Name)
	}
	return strings.Join(words, " ")
}

func (p Program) printHelp(options kong.HelpOptions, ctx *kong.Context) error {
	if err := kong.DefaultHelpPrinter(options, ctx); err != nil {
		return err
	}
	examples := p.Examples[path(ctx.Selected())]
	if examples == "" {
		return nil
	}
	_, err := fmt.Fprintf(ctx.Stdout, "\nExamples:\n  %s\n", strings.ReplaceAll(examples, "\n", "\n  "))
	return err
}

type helpCmd struct {
	Command []string `arg:"" optional:""`
}

func (c helpCmd) Run(parsed *kong.Context) error {
	Parse(parsed.Kong, append(c.Command, "--help"))
	return nil
}

type versionCmd struct{}

func (versionCmd) Run(p Program) error {
	_, err := fmt.Println(p.FullVersion())
	return err
}
