package service_test

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/rodsgate/rodsgate/broker/api"
	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/audit"
	"github.com/rodsgate/rodsgate/broker/internal/service"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/dirsync"
	"github.com/rodsgate/rodsgate/internal/testkit"
	"github.com/rodsgate/rodsgate/migrations"
)

func TestMain(m *testing.M) { bt.Main(m) }

func doc(t *testing.T, name string) string {
	return testkit.Read(t, filepath.Join(testkit.Root(t), "docs", name))
}

func jsonFields(of reflect.Type) (names []string) {
	for _, field := range reflect.VisibleFields(of) {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" && name != "-" {
			names = append(names, name)
		}
	}
	return names
}

func TestTheOpenAPIDocumentHoldsExactlyTheRoutesActionsAndFields(t *testing.T) {
	var document struct {
		Paths      map[string]map[string]any
		Components struct {
			Schemas map[string]struct {
				Enum       []string
				Properties map[string]any
			}
		}
	}
	text := doc(t, "openapi.yaml")
	require.NoError(t, yaml.Unmarshal([]byte(text), &document))
	var described, served []string
	for path, item := range document.Paths {
		for method := range item {
			if method != "servers" && method != "parameters" {
				described = append(described, strings.ToUpper(method)+" "+regexp.MustCompile(`\{(\w+)\}`).ReplaceAllString(path, ":$1"))
			}
		}
	}
	web, machine, err := bt.New(t).Routes()
	require.NoError(t, err)
	for _, route := range machine.Routes() {
		served = append(served, route.Method+" "+route.Path)
	}
	for _, route := range web.Routes() {
		if strings.HasPrefix(route.Path, "/api/") {
			served = append(served, route.Method+" "+route.Path)
		}
	}
	assert.ElementsMatch(t, served, described)

	schemas := document.Components.Schemas
	var actions, fields []string
	for _, action := range admin.Actions {
		actions = append(actions, action.Name)
		fields = append(fields, action.Fields...)
		assert.Contains(t, doc(t, "administration.md"), "`"+action.Name+"`")
	}
	assert.ElementsMatch(t, actions, schemas["Action"].Enum)
	slices.Sort(fields)
	assert.Equal(t, slices.Compact(fields), slices.Sorted(maps.Keys(schemas["Input"].Properties)))
	actions, fields = nil, nil
	for _, action := range admin.ProjectActions {
		actions = append(actions, action.Name)
		fields = append(fields, action.Fields...)
	}
	assert.ElementsMatch(t, actions, schemas["ProjectAction"].Enum)
	slices.Sort(fields)
	assert.Equal(t, slices.Compact(fields), slices.Sorted(maps.Keys(schemas["ProjectInput"].Properties)))
	for _, value := range []any{
		admin.Project{},
		api.Status{}, api.AddUser{}, api.DeleteUser{}, api.LoginRequest{}, api.LoginReply{}, api.Prompt{}, api.Info{}, api.Name{},
		api.Revocation{}, api.Work{}, api.Introspection{}, api.Order{}, api.Outcome{}, api.Member{}, api.Problem{}, token.Token{},
		credential.TokenRequest{}, admin.User{}, admin.Membership{},
		admin.Explanation{}, admin.Invitations{}, audit.Event{}, agreement.Agreement{}, dirsync.Report{},
	} {
		of := reflect.TypeOf(value)
		assert.ElementsMatch(t, jsonFields(of), slices.Collect(maps.Keys(schemas[of.Name()].Properties)), of.Name())
	}
	for _, reference := range regexp.MustCompile(`#/components/schemas/(\w+)`).FindAllStringSubmatch(text, -1) {
		assert.Contains(t, schemas, reference[1])
	}
}

func TestEverySettingIsDocumented(t *testing.T) {
	manual := doc(t, "configuration.md") + doc(t, "authorities.md") + doc(t, "directories.md")
	var walk func(of reflect.Type)
	walk = func(of reflect.Type) {
		if of.Kind() == reflect.Slice {
			of = of.Elem()
		}
		if of.Kind() != reflect.Struct {
			return
		}
		for field := range of.Fields() {
			if key := field.Tag.Get("toml"); key != "" {
				assert.True(t, regexp.MustCompile("[`.[\n]"+key+"([`.\\]]| = )").MatchString(manual), key)
				walk(field.Type)
			}
		}
	}
	walk(reflect.TypeFor[config.Config]())
}

// A new migration gets a line in migrations/SHA256SUMS. No line there ever changes.
func TestNoMigrationHasBeenEdited(t *testing.T) {
	names, err := fs.Glob(migrations.Files, "*.sql")
	require.NoError(t, err)
	var sums strings.Builder
	for _, name := range names {
		text, err := migrations.Files.ReadFile(name)
		require.NoError(t, err)
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(text), name)
	}
	assert.Equal(t, testkit.Read(t, filepath.Join(testkit.Root(t), "migrations/SHA256SUMS")), sums.String())
}

func TestADatabaseOfALaterVersionIsLeftAlone(t *testing.T) {
	b := bt.New(t)
	b.SQL(`INSERT INTO goose_db_version (version_id, is_applied) VALUES (9999, true)`)
	_, err := service.Open(t.Context(), b.Config, b.Log, b.Now)
	assert.ErrorContains(t, err, "upgrade rodsgate")
}
