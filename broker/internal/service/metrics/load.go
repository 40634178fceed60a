package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	"github.com/rodsgate/rodsgate/broker/internal/proof/shed"
)

// Load has each scrape describe the queue for hashes. It returns what counts a request that is turned away.
func (m *Metrics) Load(hasher *password.Hasher) (countShed func(shed.Cause)) {
	turnedAway := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "rodsgate_shed_total",
		Help: "Requests turned away under load, by the limit that they met. rodsgate doctor says what to raise.",
	}, []string{"cause"})
	for _, cause := range shed.Causes {
		turnedAway.WithLabelValues(string(cause))
	}
	waiting := prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "rodsgate_password_checks_waiting", Help: "Password checks that wait for a hash, or are in one.",
	}, func() float64 { return float64(hasher.Waiting()) })
	pace := prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "rodsgate_password_hash_seconds", Help: "The time that each waiting password check adds to the queue, as measured.",
	}, func() float64 { return hasher.Pace().Seconds() })
	m.registry.MustRegister(turnedAway, waiting, pace)
	return func(cause shed.Cause) { turnedAway.WithLabelValues(string(cause)).Inc() }
}
