package roster

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestAQuoteNeverSwallowsARow(t *testing.T) {
	const others = "\nb@x.example,2030-02-28,Bo\nc@x.example,,\"Cy\""
	for cell, name := range map[string]string{
		`"VIP" guest`: `"VIP" guest`, `Al "Bud" A`: `Al "Bud" A`, `"Al "Bud" A"`: `Al "Bud" A`, `"Al ""Bud"" A"`: `Al "Bud" A`,
		`Al 6'2"`: `Al 6'2"`, `"Al` + "\n" + `A"`: "Al A", `"A, Al" jr`: `"A, Al" jr`,
	} {
		assert.Equal(t, "a@x.example "+name+" 2030-01-31 | b@x.example Bo 2030-02-28 | c@x.example Cy",
			read(t, "email,ends,name\na@x.example,2030-01-31,"+cell+others, Options{}))
	}
	assert.Equal(t, `a@x.example "VIP" guest 2030-01-31`, read(t, "name,email,ends\n\"VIP\" guest,a@x.example,2030-01-31", Options{}))
	for _, file := range []string{
		"email,ends,note\na@x.example,,\"VIP" + others,
		"email,note\na@x.example,\"VIP\nb@x.example,6'2\"\nc@x.example",
		"note,email\n\"VIP,a@x.example\nx\",b@x.example",
		"c@x.example\na@x.example,\"Al\nb@x.example,Bo\"",
		"login,note\nal,\"VIP\nbo,x\"",
		"email,note,ends\na@x.example,\"VIP,2030-01-31,\"x\"",
	} {
		assert.Contains(t, read(t, file, Options{}), "line 2 opens a quote", file)
	}
	assert.Equal(t, "a@x.example", read(t, "note,email\n\"Ask her host,\nb@x.example\nfirst\",a@x.example", Options{}))
}

func TestEveryRowIsReadOrTheListIsRefused(t *testing.T) {
	junk := rapid.StringOfN(rapid.RuneFrom([]rune(`"""  ,;'#ab`)), 0, 5, -1)
	rapid.Check(t, func(t *rapid.T) {
		file, n := "name,email,note,ends\n", rapid.IntRange(1, 4).Draw(t, "rows")
		for i := range n {
			file += fmt.Sprintf("%s,p%d@x.example,%s,2030-01-31\n", junk.Draw(t, "name"), i, junk.Draw(t, "note"))
		}
		list, err := Read([]byte(file), Options{})
		if err != nil || len(list.Problems) > 0 {
			return
		}
		require.Len(t, list.People, n-strings.Count(strings.Join(list.Notes, ""), "taken for a comment"), file)
		for _, p := range list.People {
			require.NotNil(t, p.LastDay, file)
		}
	})
}

func TestAUserNameAndAnAddressThatDisagreeNeedAChoice(t *testing.T) {
	const file = "Name,Login,E-mail\nJane Smith,jsmith,jane@partner.example\nBo,bo,bo@partner.example"
	refusal := read(t, file, Options{})
	assert.Contains(t, refusal, `line 2: the column "Login" says "jsmith" and the column "E-mail" says "jane@partner.example"`)
	assert.NotContains(t, refusal, "line 3")
	assert.Equal(t, "jane@partner.example Jane Smith | bo@partner.example Bo", read(t, file, Options{UserColumn: "e-mail"}))
	assert.Equal(t, "jsmith Jane Smith | bo Bo", read(t, file, Options{UserColumn: "Login"}))
	assert.Contains(t, read(t, file, Options{UserColumn: "Uid"}), `no column "Uid"`)
	assert.Contains(t, read(t, "email\ntbd", Options{}), `line 2: "tbd" is not an e-mail address`)
	assert.Contains(t, read(t, "a@x.example", Options{UserColumn: "Uid"}), "no header")
	assert.Equal(t, "b@x.example", read(t, "Host,Guest\na@x.example,b@x.example", Options{UserColumn: "guest"}))
	for _, unclear := range []string{"user,mail\na@x.example,b@x.example", "Login,Contact\njsmith,jane@x.example", "login,email\njsmith,"} {
		assert.Contains(t, read(t, unclear, Options{}), "choose one as the user column", unclear)
	}
	assert.Equal(t, "A@x.example | b@x.example | c@x.example | oneil",
		read(t, "username,email\nA@x.example,a@x.example\n,b@x.example\nc@x.example,\noneil,o'neil@x.example", Options{}))
}

func TestAColumnOfDatesIsReadOrRefused(t *testing.T) {
	for _, title := range []string{"ValidUntil", "validuntil", "valid_to", "VALIDTHROUGH", "accountExpires", "ExpirationDate",
		"EndDate", "contractEnd", "Gültig bis", "Einddatum"} {
		assert.Equal(t, "a@x.example  2030-01-31", read(t, "email,"+title+"\na@x.example,2030-01-31", Options{}), title)
	}
	for _, date := range []string{"2030-01-31", "31/01/2030", "1/2/30", "31 Jan 2030", "January 31, 2030", "31 maart 2030", "20300131",
		"2030-01", "2030-01-31T12:00:00Z", "until 31-01-2030", "never"} {
		assert.Contains(t, read(t, "email;Vertrek\nb@x.example\na@x.example;"+date, Options{}),
			`line 3: the column "Vertrek" holds the date`, date)
	}
	for _, file := range []string{
		"email,,name\na@x.example,2030-01-31,Al", "email,name,ends\na@x.example,2030-01-31", "email,groups\na@x.example,2030-01-31",
		"email,ends,Contract\na@x.example,,2030-01-31", "email,Date\na@x.example,47514",
	} {
		assert.Regexp(t, "line 2: the column .* holds the date", read(t, file, Options{}), file)
	}
	const two = "email,Arrives,Leaves\na@x.example,2030-01-01,2030-01-31"
	assert.Equal(t, "a@x.example  2030-01-31", read(t, two, Options{EndColumn: "leaves"}))
	assert.Equal(t, "a@x.example", read(t, two, Options{EndColumn: NoColumn}))
	assert.Contains(t, read(t, two, Options{EndColumn: "Goes"}), `no column "Goes"`)
	assert.Contains(t, read(t, "a@x.example,never", Options{}), "line 1: it is unclear")
	assert.Equal(t, "a@x.example", read(t, "email,start date,ends,phone,room,ip\n"+
		"a@x.example,2030-01-01,,+31 6-12-345678,2.14,10.1.2.30", Options{}))
}

func TestExportsOfAddressBooksGiveTheFirstAddressAndTheName(t *testing.T) {
	for program, file := range map[string]string{
		"Outlook": "Title,First Name,Middle Name,Last Name,Company,Anniversary,Birthday,E-mail Address,E-mail Type,E-mail Display " +
			"Name,E-mail 2 Address,Gender,User 1\n" +
			"Dr,Jane,,Smith,Acme,0/0/00,3/14/1980,jane@x.example,SMTP,Jane Smith (jane@x.example),js@home.example,Unspecified,",
		"Google": "Name,Given Name,Family Name,Group Membership,E-mail 1 - Type,E-mail 1 - Value,E-mail 2 - Value\n" +
			"Jane Smith,Jane,Smith,* myContacts,* Work,jane@x.example,js@home.example",
		"Thunderbird": "First Name,Last Name,Display Name,Nickname,Primary Email,Secondary Email\nJane,Smith,Jane Smith,JJ,jane@x.example,",
		"German":      "Vorname;Name;Abteilung;Kontakt\nJane;Smith;Vertrieb;jane@x.example",
		"bare":        "Jane,Smith,jane@x.example",
	} {
		assert.Equal(t, "jane@x.example Jane Smith", read(t, file, Options{}), program)
	}
	for _, file := range []string{"Who,Department,Contact\nJane Smith,Sales,jane@x.example", "Jane Smith,Sales,jane@x.example",
		"name,email\njane@x.example,jane@x.example"} {
		assert.Equal(t, "jane@x.example", read(t, file, Options{}), file)
	}
}

func TestWhatIsPassedOverIsNoted(t *testing.T) {
	list, err := Read([]byte("Ask a@x.example, or b@x.example too\nemail\n# c@x.example\n"+strings.Repeat("d@x.example\n", 100)), Options{})
	require.NoError(t, err)
	assert.Contains(t, list.Notes[0], "line 1 was taken for a title")
	assert.Contains(t, list.Notes[1], "line 3 was taken for a comment")
	assert.Equal(t, []string{"and 51 more notes like these"}, list.Notes[Shown:])
}

func TestAWrongFileGetsAShortAnswer(t *testing.T) {
	for line, count := range map[string]string{"x\n": "999999 in all", "x,y\n": "499999 in all", "\"x\n": "in all", "x,": "line 1"} {
		file := []byte(strings.Repeat(line, 2_000_000/len(line)))
		var before, after runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&before)
		list, err := Read(file, Options{})
		require.NoError(t, err)
		runtime.GC()
		runtime.ReadMemStats(&after)
		assert.Less(t, after.HeapAlloc, before.HeapAlloc+10<<20, line)
		refusal := Refuse(list.Problems).Error()
		assert.Contains(t, refusal, count)
		assert.LessOrEqual(t, strings.Count(refusal, "\n"), Shown+1)
		assert.Less(t, len(refusal), 10_000)
	}
}
