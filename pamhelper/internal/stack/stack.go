// Package stack reads the PAM stack of iRODS, and works out what it does with a guest.
package stack

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const maxIncludes = 4 // how deep included files are followed

// Line is one auth line of a stack.
type Line struct {
	Control, Module string
	Args            []string
}

func (l Line) String() string {
	control := l.Control
	if strings.Contains(control, "=") {
		control = "[" + control + "]"
	}
	return strings.Join(append([]string{control, l.Module}, l.Args...), " ")
}

// Is tells whether the line names one of the modules, with or without its folder.
func (l Line) Is(modules ...string) bool { return slices.Contains(modules, filepath.Base(l.Module)) }

// Has tells whether the module gets an argument.
func (l Line) Has(arg string) bool { return slices.Contains(l.Args, arg) }

// Runs tells whether an argument names a program, with or without its folder.
func (l Line) Runs(program string) bool {
	return slices.ContainsFunc(l.Args, func(arg string) bool { return filepath.Base(arg) == program })
}

// Parse returns the auth lines of a stack. iRODS runs no others.
func Parse(text string) (lines []Line) {
	for _, words := range statements(text) {
		switch {
		case len(words) >= 3 && kind(words) == "auth":
			lines = append(lines, Line{words[1], words[2], words[3:]})
		case len(words) == 2 && kind(words) == "@include": // Debian's form
			lines = append(lines, Line{Control: "include", Module: words[1]})
		}
	}
	return lines
}

// kind is a statement's first word. A dash before it only keeps PAM from logging a missing module.
func kind(words []string) string { return strings.ToLower(strings.TrimPrefix(words[0], "-")) }

// statements returns the words of each line that is no comment. Brackets hold a word with spaces.
func statements(text string) (all [][]string) {
	word := regexp.MustCompile(`\[[^\]]*\]|\S+`) // not at start-up, which every login pays for
	for raw := range strings.Lines(strings.ReplaceAll(text, "\\\n", " ")) {
		raw, _, _ = strings.Cut(raw, "#")
		words := word.FindAllString(raw, -1)
		for i, w := range words {
			if strings.HasPrefix(w, "[") && strings.HasSuffix(w, "]") {
				words[i] = strings.Trim(w, "[]")
			}
		}
		if len(words) > 0 {
			all = append(all, words)
		}
	}
	return all
}

// WithIncludes puts the lines of included files in place. One that cannot be
// read fails every login, and so lets nobody in.
func WithIncludes(lines []Line, dir string) []Line { return withIncludes(lines, dir, maxIncludes) }

func withIncludes(lines []Line, dir string, depth int) (all []Line) {
	for _, l := range lines {
		if l.Control != "include" || depth == 0 {
			all = append(all, l)
			continue
		}
		file := l.Module
		if !filepath.IsAbs(file) {
			file = filepath.Join(dir, file)
		}
		text, _ := os.ReadFile(file)
		all = append(all, withIncludes(Parse(string(text)), dir, depth-1)...)
	}
	return all
}
