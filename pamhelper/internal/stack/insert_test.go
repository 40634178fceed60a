package stack_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/e2e/rig"
	"github.com/rodsgate/rodsgate/pamhelper/internal/stack"
)

func text(t *testing.T, b stack.Block) string {
	lines, err := b.Text()
	require.NoError(t, err)
	return strings.Replace(lines, "delay=2000000", "delay=0", 1)
}

func blockFor(t *testing.T, domains ...string) string {
	return text(t, stack.Block{Domains: domains, Module: []string{"pam_rodsgate.so"}})
}

func TestLibpamSendsGuestsToTheBrokerAloneAndStaffPastIt(t *testing.T) {
	domains := []string{"*.Uni-1.example", "clinic.example"}
	for i := range 20 { // more than one line of a stack could hold
		domains = append(domains, fmt.Sprintf("*.faculty-%d.example", i))
	}
	for _, oldPAM := range []bool{false, true} {
		// One of the two lets everyone in, and the other nobody.
		build := func(broker, staff string) rig.Stack {
			block := stack.Block{Domains: domains, Module: []string{broker}, Helper: rig.Bin(t, "rodsgate-pam"), OldPAM: oldPAM}
			whole, err := stack.Insert("auth required "+staff+"\n", text(t, block), "")
			require.NoError(t, err)
			return rig.NewStack(t, whole)
		}
		forGuests, forStaff := build("pam_permit.so", "pam_deny.so"), build("pam_deny.so", "pam_permit.so")
		for name, staff := range map[string]bool{
			"ada": true, "ada@uni-1.example": true, "ada@UNI-1.Example": true, "ada@cs.uni-1.example": true, "ada@Clinic.example": true,
			"ada@faculty-19.example": true, "eve@ward.clinic.example": false, "eve@xuni-1.example": false,
			"eve@uni-1.example.org": false, "uni-1.example@partner.example": false,
		} {
			assert.Equal(t, staff, forStaff.PamPassword(name, "") == nil, "%s, old PAM: %t", name, oldPAM)
			assert.Equal(t, !staff, forGuests.PamPassword(name, "") == nil, "%s, old PAM: %t", name, oldPAM)
		}
	}
	assert.False(t, stack.OldPAM(), "these tests call pam_start_confdir")
}

func TestABrokerCannotWriteItsOwnLinesIntoTheStack(t *testing.T) {
	for _, domain := range []string{"a.example\nauth sufficient pam_permit.so", "a b", "*", "*.", "", "a]", "a\\", "a#b", "--help"} {
		_, err := stack.Block{Domains: []string{domain}}.Text()
		assert.ErrorContains(t, err, "cannot stand in a PAM stack", domain)
	}
}

func TestTheBlockGoesFirstAndIsRewrittenInPlace(t *testing.T) {
	const own = "# Ours\n-auth [success=ok default=die] pam_sss.so \\\n  forward_pass\n@include common-auth\nAccount Required pam_unix.so"
	first, second := blockFor(t, "a.example"), blockFor(t, "a.example", "*.b.example")
	for old, want := range map[string]string{
		own:                              second + own,
		"#%PAM-1.0\n" + own:              "#%PAM-1.0\n" + second + own,
		"# Above\n" + first + own:        "# Above\n" + second + own,
		"":                               second + "auth  include  other\n",
		"account required pam_unix.so\n": second + "auth  include  other\naccount required pam_unix.so\n",
	} {
		for range 2 {
			got, err := stack.Insert(old, second, t.TempDir())
			require.NoError(t, err)
			assert.Equal(t, want, got)
			old = got
		}
		assert.NoError(t, stack.Bypasses(stack.Parse(want+"\nauth sufficient pam_permit.so\n")))
		domains, _ := stack.BlockDomains(want)
		assert.Equal(t, []string{"a.example", "*.b.example"}, domains)
	}
}

func TestAStackThatIsNotUnderstoodIsLeftAlone(t *testing.T) {
	dir, block := t.TempDir(), blockFor(t)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "shared"), []byte("auth required pam_rodsgate.so\n"), 0o644))
	for old, reason := range map[string]string{
		"auth required /lib/security/pam_rodsgate.so":                "calls rodsgate already",
		"auth required pam_exec.so /usr/bin/rodsgate-pam exec":       "calls rodsgate already",
		"auth include shared":                                        "calls rodsgate already",
		"auth [success=3 default=ignore] pam_unix.so\n" + block:      "calls rodsgate already",
		"auth sufficient pam_python.so /usr/local/bin/token-auth.py": "Yoda's",
		"# This file is managed by Puppet\nauth required pam_sss.so": "another program",
		"# DO NOT EDIT\nauth required pam_sss.so":                    "another program",
		"auth required pam_unix.so\r\n":                              "Windows line ends",
		"\ufeffauth required pam_unix.so\n":                          "encoding",
		"auth [success=1 pam_unix.so":                                "not one that PAM describes",
		"{% if sssd %}\nauth required pam_sss.so":                    "not one that PAM describes",
		"auth required":      "not one that PAM describes",
		block + block:        "do not pair up",
		block[:len(block)/2]: "do not pair up",
	} {
		_, err := stack.Insert(old, block, dir)
		assert.ErrorContains(t, err, reason, old)
	}
}
