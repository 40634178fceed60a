// Package bench_test measures the built programs, each beside a baseline from the
// same run. docs/performance.md describes the method.
package bench_test

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
)

var only = flag.String("only", "logins,quiet,rates,crowds,hall,storm,bulk,scale,memory", "the measures to take")

var keep = flag.String("keep", "", "a folder in which the site of a million accounts stays for the next run")

type table struct {
	b    *testing.B
	site site // with 10,000 accounts
	host rig.Host
	rows []string
	used int // the last account that has logged in
}

func (t *table) add(measure, result, baseline string, args ...any) {
	t.rows = append(t.rows, measure+"\t"+result+"\t"+fmt.Sprintf(baseline, args...))
}

func ms(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }

func seconds(d time.Duration) string { return fmt.Sprintf("%.1f s", d.Seconds()) }

func BenchmarkTable(b *testing.B) {
	t := &table{b: b, site: newSite(b, 10_000), host: rig.BuildHost(b, "-O2")}
	measures := map[string]func(){
		"logins": t.measureLogins, "quiet": t.measureQuietLogins, "rates": t.measureRates,
		"crowds": t.measureCrowds, "hall": t.measureHall, "storm": t.measureStorm,
		"bulk": t.measureBulk, "scale": t.measureScale, "memory": t.measureMemory,
	}
	for name := range strings.SplitSeq(*only, ",") {
		require.Contains(b, measures, name)
		fmt.Println("measuring:", name)
		measures[name]()
		t.print()
	}
}

// print shows the rows of a measure as soon as it is done.
func (t *table) print() {
	out := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	_, err := fmt.Fprintln(out, "MEASURE\tRESULT\tBASELINE\n"+strings.Join(t.rows, "\n")+"\n")
	require.NoError(t.b, err)
	require.NoError(t.b, out.Flush())
	t.rows = nil
}
