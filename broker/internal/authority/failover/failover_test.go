package failover_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/internal/authority/failover"
)

var errSilent = errors.New("silent")

// ask runs on synctest's clock. A server is called "down", "silent", or by the time that it takes to answer.
func ask(ctx context.Context, servers *failover.Servers) (story string, err error) {
	start, steps := time.Now(), make(chan string, 10)
	answer, err := failover.Ask(ctx, servers, func(ctx context.Context, address string, _ time.Duration) (string, error) {
		steps <- fmt.Sprintf("%s at %s, ", address, time.Since(start))
		if address == "down" {
			return "", errors.New("down")
		}
		delay, err := time.ParseDuration(address)
		if err != nil {
			delay = time.Hour
		}
		select {
		case <-time.After(delay):
			return address, nil
		case <-ctx.Done():
			return "", errSilent
		}
	})
	for len(steps) > 0 {
		story += <-steps
	}
	return story + "answer: " + answer, err
}

func TestTheNextServerIsAskedAsLateAsLetsTheRightPasswordIn(t *testing.T) {
	for _, c := range []struct {
		servers string
		limit   time.Duration
		want    string
	}{
		{"3s 0s", 5 * time.Second, "3s at 0s, answer: 3s"},
		{"down 3s", 5 * time.Second, "down at 0s, 3s at 0s, answer: 3s"},
		{"silent 1s", 5 * time.Second, "silent at 0s, 1s at 3.5s, answer: 1s"},
		{"4s 3s", 5 * time.Second, "4s at 0s, 3s at 3.5s, answer: 4s"},
		{"4s down", 5 * time.Second, "4s at 0s, down at 3.5s, answer: 4s"},
		{"silent silent 0s", 5 * time.Second, "silent at 0s, silent at 3s, 0s at 4s, answer: 0s"},
		{"silent 9s", 20 * time.Second, "silent at 0s, 9s at 10s, answer: 9s"},
		{"silent 0s", time.Second, "silent at 0s, 0s at 500ms, answer: 0s"},
	} {
		synctest.Test(t, func(t *testing.T) {
			story, err := ask(t.Context(), failover.New(strings.Fields(c.servers), c.limit))
			assert.NoError(t, err)
			assert.Equal(t, c.want, story)
		})
	}
}

func TestAServerThatStoodInIsAskedFirstForAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		servers := failover.New([]string{"silent", "0s"}, 5*time.Second)
		for _, want := range []string{"silent at 0s, 0s at 3.5s, answer: 0s", "0s at 0s, answer: 0s",
			"silent at 0s, 0s at 3.5s, answer: 0s"} {
			story, _ := ask(t.Context(), servers)
			assert.Equal(t, want, story)
			time.Sleep(3 * time.Minute)
		}
	})
}

func TestWithoutAnAnswerEveryServersErrorIsKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, err := ask(t.Context(), failover.New([]string{"silent", "down"}, 5*time.Second))
		assert.ErrorIs(t, err, errSilent)
		assert.ErrorContains(t, err, "down: down")

		hasty, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, cancel)
		story, err := ask(hasty, failover.New([]string{"silent", "0s"}, 5*time.Second))
		assert.ErrorIs(t, err, errSilent, "also when the caller hangs up")
		assert.Equal(t, "silent at 0s, answer: ", story)
	})
}
