package main

import "github.com/rodsgate/rodsgate/internal/cli"

// version is set by the build.
var version string

var program = cli.Program{
	Name: "rodsgate", Summary: "An authentication broker for iRODS.", Version: version,
	Exits: "0 on success, 1 if the command failed or doctor found a fault, and 80 if the command line is wrong.",
	Files: [][2]string{
		{"/etc/rodsgate/rodsgate.toml", "The settings."},
		{"/var/lib/rodsgate", "The key file, and the private PostgreSQL."},
		{"/usr/share/doc/rodsgate/README.md", "The start of the manual."},
	},
	SeeAlso: "rodsgate-pam(8), pam_rodsgate(8)",
	Examples: map[string]string{
		"": `rodsgate doctor
rodsgate zone create tempZone --irods-host irods.uni.example
rodsgate user invite guest@partner.example --zone tempZone
rodsgate user explain guest@partner.example
rodsgate help user invite`,
		"serve":         `rodsgate serve --log-format json --log-level warn`,
		"demo":          `rodsgate demo --dir /tmp/demo --sample`,
		"doctor":        "rodsgate doctor\nrodsgate doctor --settings-only --config new.toml",
		"history":       "rodsgate history guest@partner.example\nrodsgate history --action refusal --since 1d",
		"sync":          `rodsgate sync staff --dry-run`,
		"authority try": `rodsgate authority try partner`,
		"backup":        `rodsgate backup /var/backups/rodsgate.dump`,
		"restore":       `rodsgate restore rodsgate.dump`,
		"completion":    `rodsgate completion bash > ~/.local/share/bash-completion/completions/rodsgate`,

		"project":                 `rodsgate project show soil`,
		"project list":            `rodsgate project list`,
		"project show":            `rodsgate project show soil`,
		"project history":         `rodsgate project history soil`,
		"project import":          `rodsgate project import soil guests.csv --dry-run`,
		"project create":          `rodsgate project create soil --zone lab --group research-soil --manager prof@uni.example`,
		"project set":             `rodsgate project set soil --title 'Soil samples' --max-stay 180d --require-totp`,
		"project close":           `rodsgate project close soil`,
		"project add-manager":     `rodsgate project add-manager soil postdoc@uni.example`,
		"project remove-manager":  `rodsgate project remove-manager soil postdoc@uni.example`,
		"project invite":          `rodsgate project invite soil guest@partner.example --ends 2030-12-31`,
		"project resend":          `rodsgate project resend soil guest@partner.example`,
		"project approve":         `rodsgate project approve soil guest@partner.example`,
		"project decline":         `rodsgate project decline soil guest@partner.example`,
		"project set-end":         `rodsgate project set-end soil guest@partner.example --ends 2031-06-30`,
		"project remove":          `rodsgate project remove soil guest@partner.example`,
		"project renew":           `rodsgate project renew soil guest@partner.example`,
		"project decline-renewal": `rodsgate project decline-renewal soil guest@partner.example`,
		"project confirm":         `rodsgate project confirm soil guest@partner.example --remove other@partner.example`,
		"project link":            `rodsgate project link soil --seats 150 --approval`,
		"project withdraw-link":   `rodsgate project withdraw-link soil --link 1`,

		"user renew":           `rodsgate user renew guest@partner.example --zone lab`,
		"user decline-renewal": `rodsgate user decline-renewal guest@partner.example --zone lab`,

		"zone":        "rodsgate zone create lab\nrodsgate zone set lab --irods-host irods.uni.example",
		"zone list":   `rodsgate zone list --json`,
		"zone create": "rodsgate zone create lab > zone.secret\nrodsgate zone create lab --adopt zone.secret --if-needed --json",
		"zone set":    "rodsgate zone set lab --irods-host irods.uni.example\nrodsgate zone set lab --require-totp --reconnect 8h",
		"zone rotate": `rodsgate zone rotate lab --overlap 1h > zone.secret`,
		"zone delete": `rodsgate zone delete lab`,
		"zone client": "rodsgate zone client http-api --zones lab > http-api.secret\n" +
			"rodsgate zone client lab --network 192.0.2.0/24",
		"zone remove-client": `rodsgate zone remove-client http-api`,

		"user": "rodsgate user invite guest@partner.example --zone lab\nrodsgate user explain guest@partner.example",
		"user list": "rodsgate user list --zone lab --state active\nrodsgate user list --ending 30d --sort ends\n" +
			"rodsgate user list partner.example --csv",
		"user show":    `rodsgate user show guest@partner.example`,
		"user explain": `rodsgate user explain guest@partner.example`,
		"user invite": `rodsgate user invite guest@partner.example --zone lab --group research-soil --ends 2030-12-31
rodsgate user invite guest@partner.example --zone lab --if-needed --json`,
		"user resend":  `rodsgate user resend guest@partner.example`,
		"user approve": `rodsgate user approve ada@uni.example --zone lab`,
		"user cancel":  `rodsgate user cancel guest@partner.example --zone lab`,
		"user set-end": "rodsgate user set-end guest@partner.example --zone lab --ends 2030-12-31\n" +
			"rodsgate user set-end guest@partner.example --zone lab --ends never",
		"user set-groups": `rodsgate user set-groups guest@partner.example --zone lab --group research-soil --group research-ocean`,
		"user suspend": "rodsgate user suspend guest@partner.example --reason 'stolen laptop'\n" +
			"rodsgate user suspend guest@partner.example --zone lab",
		"user resume":                `rodsgate user resume guest@partner.example`,
		"user waive-terms":           `rodsgate user waive-terms guest@partner.example --zone lab --reason 'signed on paper'`,
		"user remove":                `rodsgate user remove guest@partner.example --zone lab`,
		"user create-service":        `rodsgate user create-service sequencer --zone lab --email lab@uni.example`,
		"user create-token":          `rodsgate user create-token sequencer --name nightly > token`,
		"user revoke-token":          `rodsgate user revoke-token sequencer --name nightly`,
		"user clear-backoff":         `rodsgate user clear-backoff guest@partner.example`,
		"user send-reset":            `rodsgate user send-reset guest@partner.example`,
		"user force-password-change": `rodsgate user force-password-change guest@partner.example`,
		"user remove-totp":           `rodsgate user remove-totp guest@partner.example`,
		"user remove-passkeys":       `rodsgate user remove-passkeys guest@partner.example`,
		"user unlink":                `rodsgate user unlink guest@partner.example`,
		"user revoke-tokens":         `rodsgate user revoke-tokens guest@partner.example`,
		"user sign-out":              `rodsgate user sign-out guest@partner.example`,
		"user grant-admin":           "rodsgate user grant-admin you@uni.example\nrodsgate user grant-admin manager@uni.example --zone lab",
		"user grant-auditor":         `rodsgate user grant-auditor auditor@uni.example --zone lab`,
		"user revoke-auditor":        `rodsgate user revoke-auditor auditor@uni.example --zone lab`,
		"user export":                `rodsgate user export piet@partner.example > piet.json`,
		"access": "rodsgate access --group research-patients --on 2030-03-03\n" +
			"rodsgate access --zone lab --csv > lab.csv",
		"user revoke-admin": `rodsgate user revoke-admin manager@uni.example --zone lab`,
		"user rename":       `rodsgate user rename guest@partner.example --new-name guest@institute.example`,
		"user set-email":    `rodsgate user set-email guest@partner.example --email guest@private.example`,
		"user move-guests":  `rodsgate user move-guests prof@uni.example --to successor@uni.example`,
		"user merge":        `rodsgate user merge guest@partner.example --into guest@institute.example`,
		"user relink":       `rodsgate user relink ada@uni.example`,
		"user delete":       `rodsgate user delete guest@partner.example`,

		"terms list": `rodsgate terms list`,
		"terms publish": "rodsgate terms publish terms.txt --title 'Terms of use'\n" +
			"rodsgate terms publish terms.txt --title 'Terms of use' --zone lab --minor",
		"terms withdraw": `rodsgate terms withdraw 2 --zone lab`,
		"import yoda":    `rodsgate import yoda --from postgres://extuser@eus.uni.example/extuser --timezone Europe/Amsterdam --dry-run`,
		"import csv":     `rodsgate import csv guests.csv --zone lab --dry-run`,
		"key stage":      `rodsgate key stage`,
		"key rotate":     `rodsgate key rotate`,
		"key prune":      `rodsgate key prune`,
		"mail list":      `rodsgate mail list --to guest@partner.example`,
		"mail flush":     `rodsgate mail flush`,
		"mail drop":      `rodsgate mail drop --to guest@partner.example`,
		"mail test":      `rodsgate mail test you@elsewhere.example`,
	},
}
