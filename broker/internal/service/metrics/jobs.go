package metrics

import (
	"cmp"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/rodsgate/rodsgate/broker/internal/record/order"
)

var (
	jobSeen = prometheus.NewDesc("rodsgate_job_last_seen_timestamp_seconds", "When a zone's job last called; 0 if it never has.", []string{"zone"}, nil)
	missing = prometheus.NewDesc("rodsgate_irods_users_missing", "Members for whom iRODS has no user yet.", []string{"zone"}, nil)
	failing = prometheus.NewDesc("rodsgate_job_problems", "Members for whom a zone's job fails, plus 1 if it cannot end some logins.", []string{"zone"}, nil)
)

// Jobs has each scrape describe the zones' jobs. In an outage they are left out.
func (m *Metrics) Jobs(list func() ([]order.Job, error)) {
	m.registry.MustRegister(jobs(list))
}

type jobs func() ([]order.Job, error)

func (jobs) Describe(out chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{jobSeen, missing, failing} {
		out <- d
	}
}

func (list jobs) Collect(out chan<- prometheus.Metric) {
	all, _ := list()
	for _, j := range all {
		seen := cmp.Or(j.SeenAt, new(time.Unix(0, 0))).Unix()
		for d, value := range map[*prometheus.Desc]int64{jobSeen: seen, missing: int64(j.Missing), failing: int64(j.Failing + min(len(j.Problem), 1))} {
			out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, float64(value), j.Zone)
		}
	}
}
