// Package conversation carries a login between the broker and a user. The
// broker drives it; there is no policy here.
package conversation

import (
	"context"
	"errors"
	"fmt"

	"github.com/rodsgate/rodsgate/broker/api"
)

const maxSteps = 10

// Broker answers the steps of a login.
type Broker interface {
	Login(context.Context, api.LoginRequest) (api.LoginReply, error)
}

// Run passes the broker's prompts to ask until the broker accepts or refuses. An error
// means an outage, or that the user could not be asked.
func Run(ctx context.Context, broker Broker, step api.LoginRequest, ask func(api.Prompt) (string, error)) (api.LoginReply, error) {
	for range maxSteps {
		reply, err := broker.Login(ctx, step)
		switch {
		case err != nil:
			return api.LoginReply{}, err
		case reply.Result == api.Accepted, reply.Result == api.Refused:
			return reply, nil
		case reply.Result != api.Asked || reply.Prompt == nil || !step.Conversation:
			return api.LoginReply{}, fmt.Errorf("the broker's reply %.40q makes no sense here", reply.Result)
		}
		answer, err := ask(*reply.Prompt)
		if err != nil {
			return api.LoginReply{}, err
		}
		step.State, step.Answer = reply.State, new(api.Text([]byte(answer)))
	}
	return api.LoginReply{}, errors.New("the broker does not come to an end")
}
