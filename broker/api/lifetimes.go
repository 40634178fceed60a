package api

import "fmt"

const secondsPerHour = 3600

// Lifetimes are the shortest and the longest PAM login that a zone's iRODS grants, in seconds.
type Lifetimes struct {
	Min int `json:"password_min_time"`
	Max int `json:"password_max_time"`
}

// Check says why iRODS would refuse a login that asks to last so many hours, as
// `iinit --ttl` does. With 0 a client does not ask, and gets the shortest.
func (l Lifetimes) Check(hours int) error {
	const refused = "the Connect page has clients ask for a login of %d hours, but iRODS's %s is %d seconds, so each such login fails"
	switch asked := hours * secondsPerHour; {
	case asked == 0:
		return nil
	case asked > l.Max:
		return fmt.Errorf(refused, hours, "password_max_time", l.Max)
	case asked < l.Min:
		return fmt.Errorf(refused, hours, "password_min_time", l.Min)
	}
	return nil
}

// Nearest returns the closest number of hours that Check accepts.
func (l Lifetimes) Nearest(hours int) int {
	least := (l.Min + secondsPerHour - 1) / secondsPerHour
	most := l.Max / secondsPerHour
	if least > most {
		return 0
	}
	return min(max(hours, least), most)
}
