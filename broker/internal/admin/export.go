package admin

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"io"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// ExportJSON writes all users that a query selects, as one array. Nothing is
// written if the query is refused.
func (s *Service) ExportJSON(ctx context.Context, caller Caller, q UserQuery, w io.Writer) error {
	separator := "["
	err := s.Each(ctx, caller, q, func(users []User) error {
		var page bytes.Buffer
		for _, u := range users {
			page.WriteString(separator)
			if err := json.NewEncoder(&page).Encode(u); err != nil {
				return err
			}
			separator = ","
		}
		_, err := page.WriteTo(w)
		return err
	})
	if err == nil {
		_, err = io.WriteString(w, strings.TrimSuffix(separator, ",")+"]\n")
	}
	return err
}

// ExportCSV writes all users that a query selects, one row for each membership.
func (s *Service) ExportCSV(ctx context.Context, caller Caller, q UserQuery, w io.Writer) error {
	out := csv.NewWriter(w)
	rows := [][]string{{"username", "email", "name", "authority", "totp", "zone", "state", "invited_by", "invited_at", "ends", "last_login", "service"}}
	return s.Each(ctx, caller, q, func(users []User) error {
		for _, u := range users {
			if len(u.Memberships) == 0 {
				u.Memberships = []Membership{{State: u.State, InvitedBy: u.CreatedBy, InvitedAt: u.CreatedAt}}
			}
			for _, m := range u.Memberships {
				if q.Zone == "" || m.Zone == q.Zone {
					rows = append(rows, inert(u.Name, u.Email, u.DisplayName, u.Authority, strconv.FormatBool(u.TOTP),
						m.Zone, string(m.State), m.InvitedBy, moment(&m.InvitedAt), moment(m.EndsAt), moment(m.LastLoginAt), strconv.FormatBool(u.Service)))
				}
			}
		}
		defer func() { rows = nil }()
		return out.WriteAll(rows)
	})
}

// A spreadsheet that splits on semicolons or tabs starts a new cell after each.
var formula = regexp.MustCompile(`(^|[;\t])([\s"]*[=+\-@＝＋－＠])`)

// inert keeps a spreadsheet from running any cell as a formula.
func inert(cells ...string) []string {
	for i, cell := range cells {
		cells[i] = formula.ReplaceAllString(cell, "$1'$2")
	}
	return cells
}

func moment(t *time.Time) string {
	if t == nil {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}
