package e2e_test

import (
	"encoding/json"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

func jsonLines(t *testing.T, log string) map[string]map[string]any {
	byMessage := map[string]map[string]any{}
	for line := range strings.Lines(log) {
		var fields map[string]any
		require.NoError(t, json.Unmarshal([]byte(line), &fields), line)
		byMessage[fields["msg"].(string)] = fields
	}
	return byMessage
}

func TestTheLogIsJSONOnRequestAndHasALineForEachLogin(t *testing.T) {
	d := rig.StartDemo(t, t.TempDir())
	d.Member(piet, rig.Zone)
	t.Setenv("DATABASE", d.DatabaseURL)
	logOf := func(settings string) string {
		r := d.Replica(func(text string) string { return "database_url = 'env:DATABASE'\n" + text + "[log]\n" + settings }).Serve()
		helper := &rig.Helper{T: t, Config: d.HelperConfig("", r.APIURL)}
		require.NoError(t, helper.Stack("irods").PamPassword(piet, rig.Password))
		require.Error(t, helper.Stack("irods").PamPassword(piet, "wrong"))
		assert.Zero(t, r.Process.Stop(syscall.SIGTERM))
		return r.Process.Output.String()
	}
	log := logOf("format = 'json'")
	lines := jsonLines(t, log)
	assert.Subset(t, lines["login accepted"], map[string]any{"level": "INFO", "user": piet, "zone": rig.Zone, "with": "password"})
	assert.Subset(t, lines["login refused"], map[string]any{"user": piet, "reason": "wrong_password"})
	assert.NotContains(t, log, rig.Password)
	assert.NotContains(t, logOf("level = 'warn'"), "login")

	output, status := rig.Run(t, d.Command("serve", "--log-format", "json"))
	assert.Equal(t, 1, status)
	assert.Contains(t, jsonLines(t, output)["the broker has stopped"]["error"], "address already in use")
}

func TestTheAlertsFireWhenTheyShouldAndUseOnlyMetricsThatExist(t *testing.T) {
	t.Parallel()
	const rules = "../packaging/broker/alerts.yml"
	rig.Must(t, exec.Command("promtool", "check", "rules", rules))
	rig.Must(t, exec.Command("promtool", "test", "rules", "testdata/alerts_test.yml"))
	scrape := rig.StartDemo(t, t.TempDir()).API(rig.Zone).Get("/metrics").Want(200).Body
	names := regexp.MustCompile(`rodsgate_\w+`).FindAllString(testkit.Read(t, rules), -1)
	require.NotEmpty(t, names)
	for _, name := range names {
		assert.Regexp(t, `(?m)^`+name+`[{ ]`, scrape)
	}
}
