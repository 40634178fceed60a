package doctor

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/internal/checkup"
)

func TestMain(m *testing.M) { bt.Main(m) }

func TestPasskeysForAnotherHostAreAWarning(t *testing.T) {
	b := bt.New(t, bt.ByName)
	b.SignedIn(b.Member("piet@partner.example")).AddPasskey("Phone")
	var r checkup.Report
	checkPasskeys(t.Context(), &r, b.Service)
	checkPasskeys(t.Context(), &r, b.Replica(func(c *config.Config) { c.Web.PublicURL = "https://login.uni.example" }).Service)
	assert.Equal(t, []string{"ok", "warning"}, []string{r[0].Status, r[1].Status})
	assert.Contains(t, r[1].Detail, "1 were made for localhost")
}
