package list

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/base/secret"
	"github.com/rodsgate/rodsgate/broker/internal/base/username"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/change"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

// A grant from a list has the origin "list RUN BEFORE": an ID of its own run, and of
// the last run before it that gave something to any of the same people.

const originPrefix = "list "

func newOrigin(before string) string {
	return originPrefix + secret.Random(secret.Readable, 10) + " " + before
}

func runsOf(origin string) (run, before string) {
	run, before, _ = strings.Cut(strings.TrimPrefix(origin, originPrefix), " ")
	return run, before
}

// earlier is the run that a list may be a correction of.
type earlier struct {
	latest    string             // the last run for any of the list's people
	at        time.Time          // of the run that differs
	differing map[string][]int64 // its grants that have other groups than the list, by username.Key
}

// findEarlier compares a list with the last run for its people. If the two agree, the list is
// a repeat of that run, and is compared with the one before.
func findEarlier(ctx context.Context, changes *change.Runner, zone string, people []roster.Person) (earlier, error) {
	wanted := map[string][]string{}
	for _, p := range people {
		wanted[username.Key(p.Username)] = slices.Compact(slices.Sorted(slices.Values(p.Groups)))
	}
	held, err := grant.WithOrigin(ctx, changes.DB, zone, slices.Collect(maps.Keys(wanted)), originPrefix, changes.Now())
	if err != nil || len(held) == 0 {
		return earlier{}, err
	}
	latest, before := runsOf(held[0].Origin)
	found := earlier{latest: latest, differing: map[string][]int64{}}
	for _, candidate := range []string{latest, before} {
		for _, g := range held {
			if run, _ := runsOf(g.Origin); run == candidate && !slices.Equal(g.Groups, wanted[g.Key]) {
				found.at = g.GivenAt
				found.differing[g.Key] = append(found.differing[g.Key], g.ID)
			}
		}
		if len(found.differing) > 0 {
			break
		}
	}
	return found, nil
}
