package username

import (
	"net/mail"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestADomainCoversItselfAndWhatIsBelow(t *testing.T) {
	for name, want := range map[string]bool{
		"a@uu.nl": true, "a@UU.nl": true, "a@students.uu.nl": true, "a@notuu.nl": false, "a@uu.nl.example": false, "uu.nl": false,
		"a.uu.nl@b.example": false,
	} {
		assert.Equal(t, want, InDomains(name, []string{"Uu.nl"}), name)
	}
}

func FuzzName(f *testing.F) {
	for _, seed := range []string{"", "..", "a@b.example", "a+b@c.example", "\u212a@b.example", "a@b.example\n", "a#zone",
		"a..b@c.example", strings.Repeat("a", 64)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, name string) {
		if Check(name) == nil {
			require.Regexp(t, `\A[\w.@-]{1,63}\z`, name)
			require.Equal(t, strings.ToLower(name), Key(name))
		} else {
			require.Error(t, Check(Key(name)), "folding must not make a bad name good")
		}
		if IsAddress(name) {
			parsed, err := mail.ParseAddress(name)
			require.NoError(t, err)
			require.Equal(t, name, parsed.Address)
		}
	})
}
