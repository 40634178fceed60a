package testkit

import "flag"

// SeedProperties gives rapid the same sequences on every run, unless the command line asks for others.
func SeedProperties() {
	defaults := map[string]string{"rapid.seed": "1247", "rapid.checks": "12", "rapid.steps": "60", "rapid.nofailfile": "true"}
	for name, value := range defaults {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
}
