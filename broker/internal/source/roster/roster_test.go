package roster

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/rodsgate/rodsgate/broker/internal/base/username"
)

const table = "email,name,end date\nzoe@a.example,\"Müller, Zoë\",2030-12-31\nbo@b.example,,\n"

func read(t *testing.T, file string, o Options) string {
	list, err := Read([]byte(file), o)
	if err == nil && len(list.Problems) > 0 {
		err = Refuse(list.Problems)
	}
	if err != nil {
		return err.Error()
	}
	var people []string
	for _, p := range list.People {
		text := p.Username + " " + p.Name
		if p.LastDay != nil {
			text += " " + p.LastDay.Format(time.DateOnly)
		}
		people = append(people, strings.TrimSpace(text))
	}
	return strings.Join(people, " | ")
}

func encoded(t *testing.T, e encoding.Encoding, text string) string {
	out, err := e.NewEncoder().String(text)
	require.NoError(t, err)
	return out
}

func TestATableReadsTheSameHoweverItWasSaved(t *testing.T) {
	for how, file := range map[string]string{
		"plain":          table,
		"BOM and CRLF":   "\ufeff" + strings.ReplaceAll(table, "\n", "\r\n"),
		"old Mac":        strings.ReplaceAll(table, "\n", "\r"),
		"UTF-16":         encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), table),
		"UTF-16, no BOM": encoded(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), table),
		"Windows":        encoded(t, charmap.Windows1252, table),
		"semicolons":     "sep=;\nE-Mail;Name;End Date\nzoe@a.example;Müller, Zoë;31-12-2030\nbo@b.example;;\n;;\n",
		"tabs and title": "Guests, spring term (ask data@uni.example)\t\t\n\n\tUSERNAME\tFull name\tExpires\n" +
			"\tzoe@a.example\tMüller, Zoë\t12/31/2030 0:00\n\tbo@b.example\n",
		"spaces":         " e-mail , name , until \n \u00a0zoe@a.example , \"Müller, Zoë\" , 31 December 2030 \n\n bo@b.example\u200b",
		"Name <address>": "email;Access ends\n\"Müller, Zoë\" <zoe@a.example>;2030/12/31\n<bo@b.example>\nBO@b.example\n",
	} {
		assert.Equal(t, "zoe@a.example Müller, Zoë 2030-12-31 | bo@b.example", read(t, file, Options{}), how)
	}
}

func TestABareListNeedsNoHeader(t *testing.T) {
	for file, want := range map[string]string{
		"a@x.example\n\nb@x.example":                    "a@x.example | b@x.example",
		"Berg, Bo <b@x.example>\nAl <a@x.example>":      "b@x.example Berg, Bo | a@x.example Al",
		"a@x.example; b@x.example;":                     "a@x.example | b@x.example",
		"Al A <a@x.example>, \"B, Bo\" <b@x.example>":   "a@x.example Al A | b@x.example B, Bo",
		"Al A,a@x.example\nBo,mailto:b@x.example":       "a@x.example Al A | b@x.example Bo",
		"Guests of the lab\n\na@x.example\nb@x.example": "a@x.example | b@x.example",
	} {
		assert.Equal(t, want, read(t, file, Options{}))
	}
}

func TestListsPastedTogetherKeepTheirOwnColumns(t *testing.T) {
	assert.Equal(t, "a@x.example Al | b@x.example  2030-12-31",
		read(t, "email,name\na@x.example,Al\nemail,end date\nb@x.example,2030-12-31", Options{}))
	assert.Contains(t, read(t, "username,end date\nuser,2030-12-31\nb@x.example,2030-12-31", Options{}), "line 2: it is unclear")
}

func TestWhatIsWrongOrUnclearIsNamedByLine(t *testing.T) {
	for file, want := range map[string]string{
		"email,ends\n\na@x.example,01/02/2030":                       `line 3: the date "01/02/2030" is ambiguous`,
		"email,ends\na@x.example,31/12/30":                           "line 2: the date \"31/12/30\" is ambiguous",
		"Guest,Host\na@x.example,b@x.example":                        "line 2: it is unclear",
		"email,ends\na@x.example,2030-02-30":                         "line 2: \"2030-02-30\" is not a date",
		"email,name\n,Al":                                            "line 2: the address is missing",
		"email,name\na@x.example,Doe, Al":                            "line 2: more cells",
		"email,mail\na@x.example,b@x.example":                        "line 1: the column",
		"email,ends\na@x.example,2030-01-01\nA@x.example,2031-01-01": "line 3: A@x.example is on line 2 too",
		"email,name\na@x.example,\"Al\nb@x.example,Bo\n":             "line 2 opens a quote",
		"a@x.example\nb at x.example":                                "line 2:",
		"a.x.example\nb@x.example":                                   "line 1:",
		"a@x.example,2030-01-01":                                     "line 1: it is unclear",
		"zoë@x.example":                                              "line 1:",
		"email\n":                                                    "lists nobody",
		"PK\x03\x04":                                                 "save it as CSV",
	} {
		assert.Contains(t, read(t, file, Options{}), want)
	}
}

func TestOptionsSettleWhatTheFileCannot(t *testing.T) {
	file := encoded(t, charmap.Windows1250, "email;name;ends\na@x.example;Łukasz;01.02.2030")
	assert.Equal(t, "a@x.example Łukasz 2030-02-01", read(t, file, Options{Encoding: "windows-1250", DateOrder: "dmy"}))
	assert.Contains(t, read(t, file, Options{DateOrder: "dmy"}), `line 2: the name "£ukasz" looks garbled`)
	file = strings.Replace(file, "\xa3", "\xc9", 1)
	list, err := Read([]byte(file), Options{DateOrder: "mdy"})
	require.NoError(t, err)
	assert.Equal(t, time.January, list.People[0].LastDay.Month())
	assert.Contains(t, fmt.Sprint(list.Notes), "windows-1252")
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{table, "\xff\xfea\x00", "sep=;\n", `"A" <a@b.example>;"`, "email\t\tends\n<>\t\t1/1/2030"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		list, _ := Read(file, Options{})
		seen := map[string]bool{}
		for _, p := range list.People {
			require.NoError(t, username.Check(p.Username))
			require.False(t, seen[username.Key(p.Username)])
			require.Positive(t, p.Line)
			seen[username.Key(p.Username)] = true
		}
	})
}
