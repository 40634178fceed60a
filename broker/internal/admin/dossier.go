package admin

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// dossier is all that is held about the account a, by section. Each names its
// columns, so that no secret or hash that is added later comes along unseen.
var dossier = []struct{ section, sql string }{
	{"memberships", `
		SELECT zone, awaiting_approval, ends_at, spellings, last_login_at, dormant_warned_at
		FROM memberships WHERE account_id = a.id`},
	{"grants", `
		SELECT zone, groups, source, authority, project, sponsor, approver, given_at, starts_at, ends_at, ended_at, closed,
			confirmed_at, confirmed_by, withheld, pauses, renewal
		FROM grants WHERE account_id = a.id ORDER BY id`},
	{"lapsed_invitations", `SELECT zone, groups, project, invited_by, invited_at, ends_at FROM lapsed_invitations WHERE key = a.key`},
	{"irods_users", `
		SELECT z.name AS zone, o.name, wanted, groups, user_exists FROM orders o JOIN zones z ON z.id = o.zone_id WHERE o.key = a.key`},
	{"identities", `SELECT authority, subject, label, linked_at FROM identities WHERE account_id = a.id`},
	{"former_identities", `SELECT subject FROM former_identities WHERE account_id = a.id`},
	{"terms", `
		SELECT g.zone, title, version, at, waived_by FROM acceptances JOIN agreements g ON g.id = agreement_id WHERE account_id = a.id`},
	{"passkeys", `SELECT name, host, created_at, last_used_at FROM passkeys WHERE account_id = a.id`},
	{"tokens", `SELECT name, scope, zones, created_at, expires_at, last_used_at FROM tokens WHERE account_id = a.id`},
	{"sessions", `SELECT address, browser, created_at, seen_at FROM sessions WHERE account_id = a.id`},
	{"remembered_devices", `SELECT zone, created_at FROM devices WHERE account_id = a.id`},
	{"repeatable_codes", `SELECT zone, created_at, expires_at FROM reconnects WHERE account_id = a.id`},
	{"mailed_links", `SELECT purpose, expires_at FROM links WHERE account_id = a.id`},
	{"queued_mail", `SELECT queued_at, attempts FROM outbox WHERE account_id = a.id`},
	{"wrong_guesses", `SELECT kind, at FROM guesses WHERE subject = a.id`},
	{"imported_from_yoda", `SELECT first_key AS name, zones FROM imported_accounts WHERE account_id = a.id`},
	// Whom they acted on is other people's data.
	{"done_to_others", `
		SELECT action, zone, count(*) AS times, min(at) AS first_at, max(at) AS last_at FROM history
		WHERE (actor_id = a.id OR actor_id IS NULL AND lower(actor) = a.key) AND account_id <> a.id GROUP BY action, zone`},
}

const dossierAccount = `
	SELECT to_json(r) FROM (
		SELECT name, email, display_name, profile, authority, service, created_at, created_by, created_zone, invited_at, activated_at,
			last_login_at, password_hash <> '' AS has_password, password_changed_at, must_change_password,
			EXISTS (SELECT FROM totp_keys WHERE account_id = a.id AND pending_session IS NULL) AS has_one_time_codes,
			(SELECT count(*) FROM recovery_codes WHERE account_id = a.id) AS recovery_codes_left,
			suspended_by <> '' AS suspended, suspended_zones, last_days, site_admin, admin_zones, audits AS auditor_zones, manages,
			vouched AS last_vouched_for, mail_refused
		FROM accounts a WHERE id = $1) r`

// ExportPerson is ExportOwn for an administrator of the whole site, since it covers every zone.
func (s *Service) ExportPerson(ctx context.Context, caller Caller, name string, w io.Writer) error {
	if err := caller.mustGovern(""); err != nil {
		return err
	}
	name = strings.TrimSpace(name)
	a, err := account.ByName(ctx, s.Changes.DB, name)
	if err != nil {
		return err
	}
	if a == nil {
		return notFound(name)
	}
	return s.ExportOwn(ctx, a, w)
}

// ExportOwn writes all that is held about a person, as one JSON object, short of secrets and their hashes.
func (s *Service) ExportOwn(ctx context.Context, a *account.Account, w io.Writer) error {
	own, err := database.Value[json.RawMessage](ctx, s.Changes.DB, dossierAccount, a.ID)
	if err != nil {
		return err
	}
	if own == nil {
		return notFound(a.Name)
	}
	var text strings.Builder
	fmt.Fprintf(&text, "{\n\"exported_at\": %q,\n\"account\": %s,\n", moment(new(s.Changes.Now())), indented(own))
	for _, part := range dossier {
		rows, err := database.Value[json.RawMessage](ctx, s.Changes.DB,
			`SELECT coalesce(json_agg(r), '[]') FROM accounts a, LATERAL (`+part.sql+`) r WHERE a.id = $1`, a.ID)
		if err != nil {
			return err
		}
		fmt.Fprintf(&text, "%q: %s,\n", part.section, indented(rows))
	}
	if _, err := io.WriteString(w, text.String()+`"history": `); err != nil {
		return err
	}
	if err := s.writeHistory(ctx, a, w); err != nil {
		return err
	}
	_, err = io.WriteString(w, "}\n")
	return err
}

// writeHistory goes page by page, as a script's logins can be many.
func (s *Service) writeHistory(ctx context.Context, a *account.Account, w io.Writer) error {
	out := jsonArray[audit.Event]{w: w}
	f := audit.Filter{AccountID: a.ID, Limit: MaxPage}
	for {
		events, err := audit.Search(ctx, s.Changes.DB, f)
		if err != nil {
			return err
		}
		if err := out.add(events); err != nil {
			return err
		}
		if len(events) < f.Limit {
			return out.end()
		}
		f.Before = events[len(events)-1].ID
	}
}

func indented(value json.RawMessage) []byte {
	text, _ := json.MarshalIndent(value, "", "  ") // PostgreSQL has made it
	return text
}
