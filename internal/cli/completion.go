package cli

import (
	"errors"
	"fmt"

	"github.com/alecthomas/kong"
	"github.com/willabides/kongplete"
)

// The scripts ask the program itself, so they never go out of date. Where it
// has nothing to offer, the shell completes file names.
var scripts = map[string]string{
	// With "complete -C", the program would not get COMP_LINE after sudo.
	"bash": `_%[1]s() { mapfile -t COMPREPLY < <(COMP_LINE=${COMP_LINE:0:COMP_POINT} %[1]s complete); }
complete -o default -F _%[1]s %[1]s
`,
	"zsh": `#compdef %[1]s
local -a offers
offers=(${(f)"$(COMP_LINE="${words[1,CURRENT-1]} $PREFIX" %[1]s complete)"})
compadd -a offers || _files
`,
}

type completionCmd struct {
	Shell string `arg:"" enum:"bash,zsh" help:"bash or zsh."`
}

func (c completionCmd) Run(p Program) error {
	_, err := fmt.Printf(scripts[c.Shell], p.Name)
	return err
}

// completeCmd prints the words that can follow $COMP_LINE. It is a command of
// its own, so that no variable can make rodsgate-pam exit 0 during a login.
type completeCmd struct{}

func (completeCmd) Run(parsed *kong.Context) error {
	kongplete.Complete(parsed.Kong) // exits if it has answered
	return errors.New("this command is for the shell's completion, which sets COMP_LINE")
}
