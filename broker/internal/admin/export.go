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
	"unicode"
	"unicode/utf8"

	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
)

// ExportJSON writes all users that a query selects, as one array. Nothing is
// written if the query is refused.
func (s *Service) ExportJSON(ctx context.Context, caller Caller, q UserQuery, w io.Writer) error {
	out := jsonArray[User]{w: w}
	if err := s.Each(ctx, caller, q, out.add); err != nil {
		return err
	}
	return out.end()
}

// ExportCSV writes all users that a query selects, one row for each membership.
func (s *Service) ExportCSV(ctx context.Context, caller Caller, q UserQuery, w io.Writer) error {
	out := newCSVTable(w, "username", "email", "name", "authority", "totp", "zone", "state", "invited_by", "invited_at", "ends",
		"last_login", "service", "groups", "sponsor", "projects")
	return s.Each(ctx, caller, q, func(users []User) error {
		var rows [][]string
		for _, u := range users {
			rows = append(rows, userRows(u, q.Zone)...)
		}
		return out.add(rows)
	})
}

// userRows has a row for each membership, or for that of one zone.
func userRows(u User, zone string) (rows [][]string) {
	if len(u.Memberships) == 0 {
		u.Memberships = []Membership{{State: u.State, InvitedBy: u.CreatedBy, InvitedAt: u.CreatedAt}}
	}
	for _, m := range u.Memberships {
		if zone != "" && m.Zone != zone {
			continue
		}
		rows = append(rows, []string{
			u.Name, u.Email, u.DisplayName, u.Authority, strconv.FormatBool(u.TOTP), m.Zone, string(m.State),
			m.InvitedBy, moment(&m.InvitedAt), moment(m.EndsAt), moment(m.LastLoginAt), strconv.FormatBool(u.Service),
			strings.Join(m.AllGroups, " "), strings.Join(m.Sponsors, " "), strings.Join(m.Projects, " "),
		})
	}
	return rows
}

// AccessJSON writes a report on access as one array. Nothing is written if the query is refused.
func (s *Service) AccessJSON(ctx context.Context, caller Caller, q AccessQuery, w io.Writer) error {
	out := jsonArray[Access]{w: w}
	if err := s.Access(ctx, caller, q, out.add); err != nil {
		return err
	}
	return out.end()
}

// AccessCSV writes a report on access, one row for each grant.
func (s *Service) AccessCSV(ctx context.Context, caller Caller, q AccessQuery, w io.Writer) error {
	out := newCSVTable(w, "user", "zone", "groups", "source", "project", "sponsor", "approver", "starts_at", "ends_at", "pauses", "deleted")
	return s.Access(ctx, caller, q, func(grants []Access) error {
		rows := make([][]string, len(grants))
		for i, g := range grants {
			rows[i] = []string{
				g.User, g.Zone, strings.Join(g.Groups, " "), string(g.Source), g.Project, g.Sponsor, g.Approver,
				moment(g.StartsAt), moment(g.EndsAt), strings.Join(g.PausesInWords(), ", "), strconv.FormatBool(g.Deleted),
			}
		}
		return out.add(rows)
	})
}

// PausesInWords tells when and why the grant gave nothing.
func (a Access) PausesInWords() (pauses []string) {
	for _, p := range a.Pauses {
		words := p.Why + " from " + grant.Day(&p.From)
		if p.Why == string(grant.SecondFactor) || p.Why == string(grant.Terms) {
			words = "withheld for " + words
		}
		if p.Until != nil {
			words += " to " + grant.Day(p.Until)
		}
		pauses = append(pauses, words)
	}
	return pauses
}

// jsonArray writes an array some items at a time.
type jsonArray[T any] struct {
	w     io.Writer
	begun bool
}

func (a *jsonArray[T]) add(items []T) error {
	var text bytes.Buffer
	for _, item := range items {
		if a.begun {
			text.WriteString(",")
		} else {
			text.WriteString("[")
		}
		a.begun = true
		if err := json.NewEncoder(&text).Encode(item); err != nil {
			return err
		}
	}
	_, err := text.WriteTo(a.w)
	return err
}

func (a *jsonArray[T]) end() error {
	text := "]\n"
	if !a.begun {
		text = "[]\n"
	}
	_, err := io.WriteString(a.w, text)
	return err
}

// csvTable writes a table some rows at a time, and its titles with the first.
type csvTable struct {
	out    *csv.Writer
	titles [][]string
}

func newCSVTable(w io.Writer, titles ...string) *csvTable {
	return &csvTable{out: csv.NewWriter(w), titles: [][]string{titles}}
}

func (t *csvTable) add(rows [][]string) error {
	for _, row := range rows {
		inert(row...)
	}
	rows = append(t.titles, rows...)
	t.titles = nil
	return t.out.WriteAll(rows)
}

// A spreadsheet that splits on semicolons or tabs starts a new cell after each.
var formula = regexp.MustCompile(`(^|[;\t])([\s"]*[=+\-@＝＋－＠])`)

// inert keeps a spreadsheet from running any cell as a formula.
func inert(cells ...string) []string {
	for i, cell := range cells {
		if mayBeFormula(cell) {
			cells[i] = formula.ReplaceAllString(cell, "$1'$2")
		}
	}
	return cells
}

// mayBeFormula spares most cells the pattern, which would take most of a large export's time.
func mayBeFormula(cell string) bool {
	first, _ := utf8.DecodeRuneInString(cell)
	plainStart := unicode.IsLetter(first) || unicode.IsDigit(first)
	return !plainStart || strings.ContainsAny(cell, ";\t")
}

func moment(t *time.Time) string {
	if t == nil {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}
