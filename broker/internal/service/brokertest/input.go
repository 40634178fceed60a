package brokertest

import (
	"encoding/json"
	"fmt"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
)

// Input spells the details of any action briefly.
type Input struct {
	Zone, Ends, Reason, NewName, DisplayName, Email, Message, Inviter, Name, To, Into string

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
		"to": {in.To}, "into": {in.Into},
	}
	if in.Days != 0 {
		values["days"] = []string{fmt.Sprint(in.Days)}
	}
	if in.Grant != 0 {
		values["grant"] = []string{fmt.Sprint(in.Grant)}
	}
	return values
}

// MarshalJSON gives the input as the API takes it.
func (in Input) MarshalJSON() ([]byte, error) {
	body := map[string]any{}
	for name, values := range in.Values() {
		switch admin.KindOfField(name) {
		case admin.ListField:
			body[name] = values
		case admin.NumberField:
			body[name] = json.Number(values[0])
		default:
			body[name] = values[0]
		}
	}
	return json.Marshal(body)
}

// Act takes an action as any administrator, and returns what it has to tell.
func (b *Broker) Act(caller admin.Caller, action, name string, in Input) (admin.Done, error) {
	r := admin.Request{Action: action, User: name, Values: in.Values(), LastAdmin: in.LastAdmin, IfNeeded: in.IfNeeded}
	return b.Admin.Do(b.T.Context(), caller, r)
}

// GrantsOfMemberships gives a grant to each membership that a test has inserted with SQL.
const GrantsOfMemberships = `
	INSERT INTO grants (account_id, zone, zone_id, source, sponsor, given_at, confirmed_at, starts_at, ends_at)
	SELECT m.account_id, m.zone, z.id, CASE WHEN m.admitted THEN 'admission' ELSE 'administrator' END, 'rods', a.created_at, a.created_at,
		CASE WHEN NOT m.awaiting_approval THEN a.created_at END, m.ends_at
	FROM memberships m JOIN zones z ON z.name = m.zone JOIN accounts a ON a.id = m.account_id
	WHERE NOT EXISTS (SELECT FROM grants g WHERE g.account_id = m.account_id AND g.zone = m.zone AND g.closed = '')`
