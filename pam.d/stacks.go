// Package pamd embeds the example PAM stacks, so that the demo and the tests run what operators copy.
package pamd

import (
	"embed"
	"regexp"
	"strings"
)

//go:embed irods*
var stacks embed.FS

// Places are the paths to use instead of the installed ones.
type Places struct{ Module, Helper, Config string }

// YodaLines returns the auth lines of the stack for Yoda, for a site's domains.
func YodaLines(domains []string) string {
	text, _ := stacks.ReadFile("irods-yoda") // it is embedded
	lines := regexp.MustCompile(`(?m)^auth.*\n`).FindAllString(string(text), -1)
	return strings.ReplaceAll(strings.Join(lines, ""), "*.uni.example", strings.Join(domains, " "))
}

// Localise returns a stack that uses the given places and has no fail delay.
// It starts a helper for each login.
func Localise(name string, p Places) (string, error) { return LocaliseResident(name, p, "") }

// LocaliseResident is Localise for a stack that asks the resident helper at a
// socket first. rodsgate-pam-exec must lie beside the helper.
func LocaliseResident(name string, p Places, socket string) (string, error) {
	text, err := stacks.ReadFile(name)
	// PAM takes brackets around a word that holds spaces.
	word := func(s string) string {
		if strings.ContainsAny(s, " \t") {
			return "[" + s + "]"
		}
		return s
	}
	delayLine := regexp.MustCompile(`(?m)^auth.*pam_faildelay\.so.*\n`) // not at start-up, which every login pays for
	var option, prefix string
	if socket != "" {
		option, prefix = " "+word("socket="+socket), " "+word(p.Helper+"-exec")+" "+word(socket)
	}
	return strings.NewReplacer(
		" socket=/run/rodsgate-pam.sock", option,
		" /usr/bin/rodsgate-pam-exec /run/rodsgate-pam.sock", prefix,
		" pam_rodsgate.so", " "+word(p.Module)+" "+word("helper="+p.Helper),
		"/usr/bin/rodsgate-pam", word(p.Helper),
		"config=/etc/rodsgate/pam.toml", word("config="+p.Config),
		"/etc/rodsgate/pam.toml", word(p.Config),
		" pam_unix.so", " pam_unix.so nodelay",
	).Replace(delayLine.ReplaceAllString(string(text), "")), err
}
