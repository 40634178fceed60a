package login_test

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/authority"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/base/database"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/zone"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

const endless = math.MaxInt

// reason is a grant as the model knows it. Days count from the start of the sequence.
type reason struct {
	source string // "invited", or what gave it without anyone's say
	groups []string
	last   int
}

// reasons is the model of one person in one zone.
type reasons struct {
	all          []*reason
	today, limit int
	suspended    bool
}

func (m *reasons) live() []*reason {
	return slices.DeleteFunc(slices.Clone(m.all), func(r *reason) bool { return r.last < m.today })
}

func (m *reasons) groups() []string {
	groups := []string{}
	for _, r := range m.live() {
		groups = append(groups, r.groups...)
	}
	slices.Sort(groups)
	return slices.Compact(groups)
}

// end is the last day of a membership that is open.
func (m *reasons) end() int {
	return slices.MaxFunc(m.live(), func(a, b *reason) int { return cmp.Compare(a.last, b.last) }).last
}

func (m *reasons) invite(groups []string, last int, named bool) {
	for _, r := range m.live() {
		if r.source == "invited" && slices.Equal(r.groups, groups) && named {
			r.last = last
			return
		}
	}
	for _, r := range m.live() {
		covers := len(groups) == 0 || slices.Equal(r.groups, groups)
		if r.source == "invited" && covers && (!named || r.last == last) {
			return
		}
	}
	if !named && len(m.live()) > 0 && m.end() == m.limit {
		last = m.limit
	}
	m.all = append(m.all, &reason{"invited", groups, last})
}

func (m *reasons) speak(source string, groups []string) {
	i := slices.IndexFunc(m.all, func(r *reason) bool { return r.source == source })
	switch {
	case i < 0 && groups != nil:
		m.all = append(m.all, &reason{source, groups, m.limit})
	case groups != nil:
		m.all[i].groups = groups
	case i >= 0:
		m.all = slices.Delete(m.all, i, i+1)
	}
}

func (m *reasons) setEnd(last int) {
	end := m.end()
	if end <= m.limit || last <= m.limit {
		m.limit = last
	}
	for _, r := range m.live() {
		if r.last == end || r.last > last {
			r.last = last
		}
	}
}

// sequence is one person under random operations, beside the model.
type sequence struct {
	lookAlike
	reasons
	name   string
	start  time.Time
	local  bool
	merged int
}

func (s *sequence) day(n int) string {
	if n == endless {
		return "never"
	}
	return s.start.AddDate(0, 0, n).Format(time.DateOnly)
}

func (s *sequence) change(t *rapid.T, work func(*change.Change) error) {
	require.NoError(t, s.Changes.Do(t.Context(), audit.System, s.name, work))
}

func (s *sequence) invite(t *rapid.T) {
	groups := rapid.SampledFrom([][]string{nil, {"a"}, {"b"}}).Draw(t, "groups")
	last, named := rapid.SampledFrom([]int{s.today, s.today + 3, s.today + 6, endless}).Draw(t, "last"), rapid.Bool().Draw(t, "named")
	ends := s.day(last)
	switch rapid.SampledFrom([]string{"command", "list", "yoda"}).Draw(t, "way") {
	case "yoda":
		groups, named = nil, false
		s.Add(s.name, bt.Zone).Want(200)
	case "list":
		if !named {
			ends = ""
		}
		file := fmt.Sprintf("email,groups,ends\n%s,%s,%s", s.name, strings.Join(groups, " "), ends)
		_, err := s.Admin.InviteAll(t.Context(), bt.Operator, bt.Zone, []byte(file), roster.Options{}, false)
		require.NoError(t, err)
	default:
		if !named {
			ends = ""
		}
		s.Do("invite", s.name, bt.Input{Zone: bt.Zone, Groups: groups, Ends: ends})
	}
	if !named {
		last = endless
	}
	s.reasons.invite(groups, last, named)
}

// signIn has an identity speak. A guest has two, and may unlink and link one first.
func (s *sequence) signIn(t *rapid.T) {
	upstream := s.Authorities.Named("idp")
	who := authority.Identity{Authority: "idp", Subject: s.name + " 0"}
	if s.local {
		who.Subject = fmt.Sprint(s.name, " ", rapid.IntRange(0, 1).Draw(t, "identity"))
	}
	if s.local && rapid.Bool().Draw(t, "anew") {
		identity := account.Identity{Authority: "idp", Subject: who.Subject}
		s.change(t, func(c *change.Change) error { return credential.Unlink(t.Context(), c, identity) })
		s.speak(who.Subject, nil)
	}
	who.Groups = rapid.SampledFrom([][]string{nil, {soil}, {water}}).Draw(t, "entitlements")
	s.change(t, func(c *change.Change) error {
		if s.local && !c.Account.Linked("idp", who.Subject) {
			c.Account.Identities = append(c.Account.Identities, account.Identity{Authority: "idp", Subject: who.Subject})
		}
		return membership.Vouch(t.Context(), c, upstream, who)
	})
	s.speak(who.Subject, membership.Granted(upstream, who.Groups)[bt.Zone])
}

// comeUninvited is the zone's admission, or the directory's synchronisation.
func (s *sequence) comeUninvited(t *rapid.T) {
	if s.local || s.suspended {
		t.Skip("only an authority's users can")
	}
	if rapid.Bool().Draw(t, "directory") {
		s.change(t, func(c *change.Change) error { membership.Enter(c, bt.Zone); return nil })
		if !slices.ContainsFunc(s.all, func(r *reason) bool { return !strings.HasPrefix(r.source, s.name) }) {
			s.speak("directory", []string{})
		}
		return
	}
	s.change(t, func(c *change.Change) error {
		return membership.Admit(t.Context(), c, zone.Zone{Name: bt.Zone, Admission: zone.Open})
	})
	if len(s.all) == 0 {
		s.speak("admission", []string{})
	}
}

func (s *sequence) administer(t *rapid.T) {
	switch action := rapid.SampledFrom([]string{"set-end", "set-end", "remove", "suspend"}).Draw(t, "action"); {
	case len(s.live()) == 0:
		t.Skip("the zone is shut")
	case action == "set-end":
		last := rapid.SampledFrom([]int{s.today - 1, s.today + 1, s.today + 4, endless}).Draw(t, "last")
		s.Do(action, s.name, bt.Input{Zone: bt.Zone, Ends: s.day(last)})
		s.setEnd(last)
	case action == "remove":
		linked := s.Count("identities WHERE subject LIKE '"+s.name+" %'") > 0
		s.Do(action, s.name, bt.Input{Zone: bt.Zone})
		s.all = nil
		if s.local && !linked {
			s.limit = endless
		}
	case s.suspended:
		s.Do("resume", s.name, bt.Input{Zone: bt.Zone})
		s.suspended = false
	default:
		s.Do("suspend", s.name, bt.Input{Zone: bt.Zone})
		s.suspended = true
	}
}

// changeSponsor must change nothing that the model knows of.
func (s *sequence) changeSponsor(t *rapid.T) {
	from := rapid.SampledFrom([]string{bt.Operator.Name, bt.Inviter, "heir@uni.example"}).Draw(t, "sponsor")
	succession := membership.Succession{From: from, To: "heir@uni.example"}
	s.change(t, func(c *change.Change) error { return succession.Apply(t.Context(), c) })
}

// merge brings in a second account with a group of its own, perhaps with an administrator's last day, perhaps suspended.
func (s *sequence) merge(t *rapid.T) {
	s.merged++
	group := fmt.Sprint("m", s.merged)
	twin := group + "." + strings.Replace(s.name, "@", ".", 1) + "@elsewhere.example"
	last := rapid.SampledFrom([]int{s.today + 1, s.today + 5, endless}).Draw(t, "last")
	s.Do("invite", twin, bt.Input{Zone: bt.Zone, Groups: []string{group}})
	s.Do("set-end", twin, bt.Input{Zone: bt.Zone, Ends: s.day(last)})
	if rapid.IntRange(0, 3).Draw(t, "suspended") == 3 {
		s.Do("suspend", twin, bt.Input{Zone: bt.Zone})
		s.suspended = true
	}
	s.Do("merge", twin, bt.Input{Into: s.name})
	s.limit = min(s.limit, last)
	for _, r := range s.live() {
		if r.source != "invited" {
			r.last = min(r.last, s.limit)
		}
	}
	s.all = append(s.all, &reason{"invited", []string{group}, last})
}

func (s *sequence) wait(t *rapid.T) {
	days := rapid.IntRange(1, 3).Draw(t, "days")
	s.Advance(time.Duration(days) * day)
	s.today += days
	require.Equal(t, s.mayEnter(), verdict(t, s.Broker, s.name, bt.Zone).CanLogIn && len(s.all) > 0, "before the job has run")
	require.NoError(t, s.Expire(t.Context()))
}

func (s *sequence) mayEnter() bool { return len(s.live()) > 0 && !s.suspended }

func (s *sequence) check(t *rapid.T) {
	require.Equal(t, s.mayEnter(), verdict(t, s.Broker, s.name, bt.Zone).CanLogIn, "the login decision")
	ordered, err := database.Value[[]string](t.Context(), s.DB, `SELECT groups FROM orders WHERE name = $1 AND zone_id = 1`, s.name)
	require.NoError(t, err)
	require.Equal(t, s.groups(), database.List(ordered), "what iRODS is to hold")
	user, err := s.Admin.Show(t.Context(), bt.Operator, s.name)
	require.NoError(t, err)
	i := slices.IndexFunc(user.Memberships, func(m admin.Membership) bool { return m.Zone == bt.Zone })
	for _, state := range account.States {
		listed, err := s.Admin.Count(t.Context(), bt.Operator, admin.UserQuery{Text: s.name, Zone: bt.Zone, State: string(state)})
		require.NoError(t, err)
		require.Equal(t, i >= 0 && user.Memberships[i].State == state, listed == 1, "the SQL of the list of %s people", state)
	}
	if len(s.live()) > 0 {
		require.Equal(t, s.day(s.end()), grant.Day(user.Memberships[i].EndsAt), "the last day")
	}
}

func TestAccessIsThatOfTheLiveGrantsFromAllSources(t *testing.T) {
	testkit.Slow(t, "thousands of steps")
	t.Parallel()
	l := withLookAlike(t, func(a *config.Authority) { sram(a); a.Recheck, a.Rules = 0, a.Rules[:2] })
	serial, seen := 0, map[string]int{}
	rapid.Check(t, func(t *rapid.T) {
		serial++
		s := &sequence{lookAlike: l, reasons: reasons{limit: endless}, start: l.Now(), local: serial%2 == 0}
		s.name = fmt.Sprintf("p%d-x@idp", serial)
		if s.local {
			s.name = l.Member(fmt.Sprintf("p%d-x@partner.example", serial), bt.Other)
		} else {
			s.change(t, func(c *change.Change) error {
				return membership.Vouch(t.Context(), c, l.Authorities.Named("idp"), authority.Identity{Subject: s.name + " 0"})
			})
		}
		t.Repeat(map[string]func(*rapid.T){
			"invite": s.invite, "sign in": s.signIn, "come uninvited": s.comeUninvited, "administer": s.administer, "wait": s.wait,
			"change sponsor": s.changeSponsor, "merge": s.merge,
			"": func(t *rapid.T) {
				s.check(t)
				seen[fmt.Sprint(s.mayEnter(), min(len(s.live()), 2), len(s.live()) < len(s.all))]++
			},
		})
	})
	require.Positive(t, seen["true 2 true"], "several live grants beside one that has ended")
	require.Positive(t, seen["false 0 true"], "all grants have ended")
}
