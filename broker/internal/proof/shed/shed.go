// Package shed keeps count of the requests that the broker turns away under load,
// and says what an operator can do about them.
package shed

// Cause is the limit that turned a request away. The values are labels of a metric.
type Cause string

// The causes.
const (
	MaxWait    Cause = "max_wait"
	Queue      Cause = "queue"
	OneName    Cause = "one_name"
	CallerGone Cause = "caller_gone"
	Forms      Cause = "forms_per_minute"
)

// Causes lists them all.
var Causes = []Cause{MaxWait, Queue, OneName, CallerGone, Forms}

var wording = map[Cause]struct{ fact, remedy string }{
	MaxWait: {
		fact: "password checks would have waited longer than password.max_wait",
		remedy: "add cores and raise password.concurrent_hashes, or add a broker; " +
			"or raise password.max_wait together with the timeout in pam.toml",
	},
	Queue: {
		fact:   "password checks found password.queue full",
		remedy: "raise password.queue, or remove it so that password.max_wait is the limit",
	},
	OneName: {
		fact:   "password checks were beyond one user name's share of the queue",
		remedy: "raise nothing, as other names lost no place; rodsgate history --action refusal shows whose passwords fail",
	},
	CallerGone: {
		fact:   "password checks were dropped because their caller had stopped waiting",
		remedy: "raise the timeout in pam.toml, or that of the proxy or script that calls, above password.max_wait",
	},
	Forms: {
		fact:   "forms were beyond limits.forms_per_minute",
		remedy: "if many people share one IP address, raise limits.forms_per_minute; behind a proxy, name it in web.trusted_proxies",
	},
}

// Fact says what happened. It reads on from a number.
func (c Cause) Fact() string { return wording[c].fact }

// Remedy says what to raise.
func (c Cause) Remedy() string { return wording[c].remedy }
