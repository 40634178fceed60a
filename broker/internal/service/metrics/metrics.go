// Package metrics describes the broker to Prometheus.
package metrics

import (
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
)

// Metrics is one broker's instruments. No label holds anything that a caller can choose.
type Metrics struct {
	registry *prometheus.Registry
	logins   *prometheus.CounterVec
	requests *prometheus.HistogramVec
}

// New makes the instruments. The functions are called at each scrape.
func New(hashes func() int64, queuedMail func() (int, error)) *Metrics {
	m := &Metrics{
		registry: prometheus.NewRegistry(),
		logins: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "rodsgate_logins_total", Help: "Logins by door and result: accepted, unavailable, or the reason for a refusal.",
		}, []string{"door", "result"}),
		requests: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "rodsgate_http_request_duration_seconds", Help: "Time taken by requests.",
		}, []string{"route", "status"}),
	}
	m.registry.MustRegister(m.logins, m.requests,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "rodsgate_password_hashes_total", Help: "Password hashes computed."},
			func() float64 { return float64(hashes()) }),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "rodsgate_mail_queued", Help: "Mails that wait to be sent; NaN if the database is down.",
		},
			func() float64 {
				n, err := queuedMail()
				if err != nil {
					return math.NaN()
				}
				return float64(n)
			}))
	// increase() misses the first event of a series that appears with it.
	doors := []audit.Door{
		audit.AuthCheck, audit.PAMExec, audit.Conversation, audit.Standing, audit.Introspection, audit.Site, audit.UserAPI,
	}
	for _, door := range doors {
		m.logins.WithLabelValues(string(door), "unavailable")
	}
	return m
}

// Certificate has each scrape tell when a listener's certificate expires.
func (m *Metrics) Certificate(listener string, expiry func() time.Time) {
	m.registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "rodsgate_certificate_expiry_timestamp_seconds", Help: "When the certificate in use expires.",
		ConstLabels: prometheus.Labels{"listener": listener},
	}, func() float64 { return float64(expiry().Unix()) }))
}

// Login counts a login.
func (m *Metrics) Login(door audit.Door, result string) {
	m.logins.WithLabelValues(string(door), result).Inc()
}

// Request times a request.
func (m *Metrics) Request(route string, status int, took time.Duration) {
	m.requests.WithLabelValues(route, strconv.Itoa(status)).Observe(took.Seconds())
}

// Handler serves the scrape.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}
