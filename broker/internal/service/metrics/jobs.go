package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/rodsgate/rodsgate/broker/internal/record/order"
)

var (
	jobSeen = byZone("rodsgate_job_last_seen_timestamp_seconds", "When a zone's job last called; 0 if it never has.")
	missing = byZone("rodsgate_irods_users_missing", "Members for whom iRODS has no user yet.")
	failing = byZone("rodsgate_job_problems", "Members for whom a zone's job fails, plus 1 if it cannot end some logins.")
)

func byZone(name, help string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, []string{"zone"}, nil)
}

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
		var seen int64
		if j.SeenAt != nil {
			seen = j.SeenAt.Unix()
		}
		problems := j.Failing
		if j.Problem != "" {
			problems++
		}
		out <- prometheus.MustNewConstMetric(jobSeen, prometheus.GaugeValue, float64(seen), j.Zone)
		out <- prometheus.MustNewConstMetric(missing, prometheus.GaugeValue, float64(j.Missing), j.Zone)
		out <- prometheus.MustNewConstMetric(failing, prometheus.GaugeValue, float64(problems), j.Zone)
	}
}
