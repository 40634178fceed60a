// Package progress lets slow work say what it is doing, to whoever waits for it.
package progress

import (
	"context"
	"time"
)

// patience is how long a step may take without a word.
const patience = time.Second

type listenerKey struct{}

// With returns a context whose slow steps are told to say.
func With(ctx context.Context, say func(doing string)) context.Context {
	return context.WithValue(ctx, listenerKey{}, say)
}

// Step reports what is being done, unless done is called within a second.
func Step(ctx context.Context, doing string) (done func()) {
	say, ok := ctx.Value(listenerKey{}).(func(string))
	if !ok {
		return func() {}
	}
	timer := time.AfterFunc(patience, func() { say(doing) })
	return func() { timer.Stop() }
}
