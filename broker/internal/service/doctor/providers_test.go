package doctor

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/checkup"
)

func TestProvidersThatShareARedirectURIAreAWarning(t *testing.T) {
	authorities := []config.Authority{
		{Name: "first", Driver: "oidc"}, {Name: "own", Driver: "oidc", OIDC: config.OIDC{OwnCallback: true}},
		{Name: "off", Driver: "oidc", Disabled: true}, {Name: "staff", Driver: "ldap"},
	}
	var r checkup.Report
	checkCallbacks(&r, authorities)
	assert.Empty(t, r)
	checkCallbacks(&r, append(authorities, config.Authority{Name: "second", Driver: "oidc"}))
	require.Len(t, r, 1)
	assert.Equal(t, "warning", r[0].Status)
	assert.Contains(t, r[0].Detail, "first and second share one")
}
