package main

import "github.com/rodsgate/rodsgate/internal/cli"

// version is set by the build.
var version string

var program = cli.Program{
	Name: "rodsgate-pam", Summary: "The part of rodsgate that runs on an iRODS server.", Version: version,
	Exits: "0 on success, 1 if a login was refused, 2 for any failure or if doctor found a fault, and 80 if the command line is wrong.",
	Files: [][2]string{
		{"/etc/rodsgate/pam.toml", "The settings."},
		{"/etc/rodsgate/setup-backups", "The files as they were before each run of setup."},
		{"/usr/share/rodsgate/pam.d", "PAM stacks to copy to /etc/pam.d/irods."},
		{"/usr/share/doc/rodsgate-pam/README.md", "The start of the manual."},
	},
	SeeAlso: "pam_rodsgate(8), rodsgate(8)",
	Examples: map[string]string{
		"": "sudo rodsgate-pam setup\nrodsgate-pam doctor\nrodsgate-pam login guest@partner.example\nrodsgate-pam help sync",
		"setup": "sudo rodsgate-pam setup\nsudo rodsgate-pam setup --broker login.uni.example --secret-file zone.secret --yes\n" +
			"sudo rodsgate-pam setup --undo",
		"login":      `rodsgate-pam login guest@partner.example`,
		"doctor":     `rodsgate-pam doctor --stack /usr/share/rodsgate/pam.d/irods-yoda`,
		"serve":      `systemctl enable --now rodsgate-pam.socket`,
		"sync":       "sudo -u irods rodsgate-pam sync\nsystemctl enable --now rodsgate-follow",
		"cleanup":    `sudo -u irods rodsgate-pam cleanup --remove`,
		"exec":       `auth [success=done default=die] pam_exec.so quiet expose_authtok /usr/bin/rodsgate-pam exec`,
		"internal":   `PAM_USER=ada@uni.example rodsgate-pam internal uni.example`,
		"completion": `rodsgate-pam completion zsh > ~/.zfunc/_rodsgate-pam`,
	},
}
