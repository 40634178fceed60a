package console_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func init() { testkit.SeedProperties() }

// stay is the model of a guest in one project. Days count from the start of the sequence.
type stay struct {
	in, was, waiting, needsFactor, closed bool
	last, maxStay                         int
}

// guest is one person under random operations in two projects, beside the model.
type guest struct {
	*bt.Broker
	name      string
	today     int
	suspended bool
	stays     map[string]*stay
	links     map[string]string
}

func (g *guest) pick(t *rapid.T) (string, *stay) {
	project := rapid.SampledFrom(slices.Sorted(maps.Keys(g.stays))).Draw(t, "project")
	return project, g.stays[project]
}

func (g *guest) live(s *stay) bool { return s.in && s.last >= g.today }

func (g *guest) expect(t *rapid.T, allowed bool, project, action string, details ...string) bool {
	err := g.TryInProject(bt.Operator, project, action, details...)
	require.Equal(t, allowed, err == nil, "%s: %v", action, err)
	return allowed
}

func (g *guest) inviteOrSetEnd(t *rapid.T) {
	project, s := g.pick(t)
	action, days := rapid.SampledFrom([]string{"invite", "invite", "set-end"}).Draw(t, "action"), rapid.IntRange(0, 7).Draw(t, "days")
	allowed := !s.closed && days <= s.maxStay && (action == "invite" || s.in)
	if !g.expect(t, allowed, project, action, "users", g.name, "ends", inDays(g.Broker, days)) {
		return
	}
	s.in, s.was, s.last = true, true, g.today+days
	s.waiting = s.waiting && action != "invite"
	if s.waiting { // the request is still there beside it
		g.expect(t, true, project, "decline", "users", g.name)
		s.waiting = false
	}
}

func (g *guest) followLink(t *rapid.T) {
	project, s := g.pick(t)
	g.SignedIn(g.name).Post(g.links[project] + "/signed-in")
	switch {
	case s.closed, g.suspended, g.live(s), s.waiting:
	case s.was:
		s.waiting = true
	default:
		s.in, s.was, s.last = true, true, g.today+s.maxStay
	}
}

func (g *guest) decide(t *rapid.T) {
	project, s := g.pick(t)
	if rapid.Bool().Draw(t, "remove") {
		g.expect(t, s.in || s.waiting, project, "remove", "users", g.name)
		s.in, s.waiting = false, false
		return
	}
	if g.expect(t, s.waiting, project, "approve", "users", g.name) {
		s.in, s.waiting, s.last = true, false, g.today+s.maxStay
	}
}

func (g *guest) renew(t *rapid.T) {
	project, s := g.pick(t)
	if !s.in || s.waiting || g.suspended {
		t.Skip("nothing to ask for")
	}
	id := g.Count(fmt.Sprintf("generate_series(1, (SELECT max(id) FROM grants WHERE project = '%s' AND closed = ''))", project))
	days := rapid.IntRange(1, 7).Draw(t, "days")
	g.SignedIn(g.name).Post("/account/renew", "grant", fmt.Sprint(id), "until", inDays(g.Broker, days), "reason", "More")
	g.check(t)
	if g.expect(t, days <= s.maxStay && g.today+days > s.last, project, "renew", "users", g.name) {
		s.last = g.today + days
	}
}

func (g *guest) administer(t *rapid.T) {
	project, s := g.pick(t)
	switch rapid.SampledFrom([]string{"stay", "stay", "factor", "factor", "suspend", "suspend", "close"}).Draw(t, "what") {
	case "stay":
		days := rapid.IntRange(1, 6).Draw(t, "days")
		if g.expect(t, !s.closed, project, "set", "max_stay", fmt.Sprint(days, "d")) {
			s.maxStay, s.last = days, min(s.last, g.today+days)
		}
	case "factor":
		s.needsFactor = !s.needsFactor
		g.expect(t, !s.closed, project, "set", "require_totp", fmt.Sprint(s.needsFactor))
	case "close":
		g.expect(t, !s.closed, project, "close")
		*s = stay{closed: true}
	default:
		action := "suspend"
		if g.suspended {
			action = "resume"
		}
		if g.Try(bt.Operator, action, g.name, bt.Input{Zone: bt.Zone}) == nil {
			g.suspended = !g.suspended
		}
	}
}

func (g *guest) wait(t *rapid.T) {
	days := rapid.IntRange(1, 3).Draw(t, "days")
	g.Advance(time.Duration(days) * day)
	g.today += days
	require.NoError(t, g.Expire(t.Context()))
}

func (g *guest) check(t *rapid.T) {
	var groups []string
	mayEnter := false
	for _, project := range slices.Sorted(maps.Keys(g.stays)) {
		s, reported := g.stays[project], []string{}
		mayEnter = mayEnter || g.live(s) && !g.suspended
		if g.live(s) && !s.needsFactor {
			groups = append(groups, project)
			if !g.suspended {
				reported = []string{g.name}
			}
		}
		require.Equal(t, reported, holders(g.Broker, project, ""), "the report")
	}
	require.Equal(t, strings.Join(groups, " "), g.Ordered(g.name), "what iRODS is to hold")
	require.Equal(t, mayEnter, mayLogIn(g.Broker, g.name), "the login decision")
}

func TestAccessInProjectsFollowsTheModel(t *testing.T) {
	testkit.Slow(t, "thousands of steps")
	t.Parallel()
	b := bt.New(t)
	b.Advance(b.Now().Truncate(day).Add(day + time.Hour).Sub(b.Now()))
	serial := 0
	rapid.Check(t, func(t *rapid.T) {
		serial++
		g := &guest{Broker: b, stays: map[string]*stay{}, links: map[string]string{}}
		g.name = b.Member(fmt.Sprintf("p%d@partner.example", serial), bt.Other)
		for _, project := range []string{fmt.Sprint("a", serial), fmt.Sprint("b", serial)} {
			b.InProject(bt.Operator, project, "create", "zone", bt.Zone, "groups", project, "managers", bob, "max_stay", "5d")
			g.stays[project] = &stay{maxStay: 5}
			g.links[project] = b.JoinLink(bt.Operator, project, "seats", "99", "ends", "2099-01-01")
		}
		t.Repeat(map[string]func(*rapid.T){
			"invite": g.inviteOrSetEnd, "link": g.followLink, "decide": g.decide, "renew": g.renew,
			"administer": g.administer, "wait": g.wait, "": g.check,
		})
	})
}
