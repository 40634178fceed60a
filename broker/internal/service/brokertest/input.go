package brokertest

import (
	"fmt"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
)

// Input spells the details of any action briefly.
type Input struct {
	Zone, Ends, Reason, NewName, DisplayName, Email, Message, Inviter, Name string

	Groups              []string
	Days                int
	Grant               int64
	LastAdmin, IfNeeded bool
}

// Values is the input as a face gives it.
func (in Input) Values() admin.Values {
	values := admin.Values{
		"zone": {in.Zone}, "ends": {in.Ends}, "reason": {in.Reason}, "new_name": {in.NewName}, "display_name": {in.DisplayName},
		"email": {in.Email}, "message": {in.Message}, "inviter": {in.Inviter}, "name": {in.Name}, "groups": in.Groups,
	}
	if in.Days != 0 {
		values["days"] = []string{fmt.Sprint(in.Days)}
	}
	if in.Grant != 0 {
		values["grant"] = []string{fmt.Sprint(in.Grant)}
	}
	return values
}

// Act takes an action as any administrator, and returns what it has to tell.
func (b *Broker) Act(caller admin.Caller, action, name string, in Input) (admin.Done, error) {
	r := admin.Request{Action: action, User: name, Values: in.Values(), LastAdmin: in.LastAdmin, IfNeeded: in.IfNeeded}
	return b.Admin.Do(b.T.Context(), caller, r)
}
