package console_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/record/agreement"
	"github.com/rodsgate/rodsgate/broker/internal/record/grant"
	"github.com/rodsgate/rodsgate/broker/internal/record/project"
	bt "github.com/rodsgate/rodsgate/broker/internal/service/brokertest"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

func TestLeavingOneProjectKeepsTheOthersAndTheLastEndsTheLogin(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	soil, _ := b.Project("soil", "max_stay", "90d")
	ocean, _ := b.Project("ocean")
	b.InProject(soil, "soil", "invite", "users", ada)
	invitation := b.Mail(ada)
	for _, want := range []string{"The soil study", soil.Name, "research-soil", b.Now().UTC().AddDate(0, 0, 90).Format("2 January 2006")} {
		assert.Contains(t, invitation.Text, want)
	}
	b.Browser().Post(invitation.Link(), "password", bt.Password).Want(200)
	b.InProject(ocean, "ocean", "invite", "users", ada)
	assert.Equal(t, "research-ocean research-soil", b.Ordered(ada))

	browser := b.SignedIn(ada)
	assert.Contains(t, browser.Get("/account").Body, ocean.Name, "whom to ask")
	browser.Post("/account/leave", "project", "ocean").Want(200)
	assert.Equal(t, "research-soil", b.Ordered(ada))
	assert.True(t, b.Admits(ada, bt.Password))
	assert.Empty(t, b.Revoked(bt.Zone))

	b.InProject(soil, "soil", "remove", "users", ada)
	assert.Empty(t, b.Ordered(ada))
	assert.False(t, b.Admits(ada, bt.Password))
	assert.Len(t, b.Revoked(bt.Zone), 1)
}

func TestBadInputToAProjectChangesNothing(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	soil, _ := b.Project("soil", "max_stay", "90d", "ends", inDays(b, 200), "require_totp", "true", "review", "180d")
	join(b, soil, "soil", ada)
	fresh := "zone " + bt.Zone + " groups g managers new@partner.example "
	history := b.Count("history")
	for _, row := range []struct {
		by                             admin.Caller
		project, action, details, want string
	}{
		{bt.Operator, "soil", "create", fresh, "soil"},
		{bt.Operator, "Not/A Name", "create", fresh, "not a project's name"},
		{bt.Operator, "new", "create", fresh + "managers nobody", "nobody"},
		{bt.Operator, "new", "create", fresh + "groups research-soil", "get round"},
		{bt.Operator, "new", "create", fresh + "ends 2001-01-01", "has passed"},
		{bt.Operator, "new", "create", fresh + "max_stay soon", "180d"},
		{soil, "new", "create", fresh, "do not administer"},
		{soil, "soil", "close", "", "administrator"},
		{soil, "soil", "set", "groups research-soil groups rodsadmins", "widen"},
		{soil, "soil", "set", "max_stay 91d", "widen"},
		{soil, "soil", "set", "max_stay never", "widen"},
		{soil, "soil", "set", "ends never", "widen"},
		{soil, "soil", "set", "review never", "widen"},
		{soil, "soil", "set", "require_totp false", "widen"},
		{soil, "soil", "invite", "users " + bob + " ends " + inDays(b, 91), "no last day after " + inDays(b, 90)},
		{soil, "soil", "invite", "users " + bob + " ends never", "no last day after"},
		{soil, "soil", "invite", "users " + bob + " groups other", "groups"},
		{soil, "soil", "set-end", "users " + ada + " ends " + inDays(b, 91), "no last day after"},
		{soil, "soil", "remove-manager", "users " + soil.Name, "manager"},
		{soil, "soil", "link", "seats 0", "seats"},
		{soil, "soil", "link", "seats 5 ends " + inDays(b, 201), "outlast"},
	} {
		assert.ErrorContains(t, b.TryInProject(row.by, row.project, row.action, strings.Fields(row.details)...), row.want, row)
	}
	for _, file := range []string{"email,groups\nx@partner.example,other", "email,ends\nx@partner.example,\ny@partner.example,2099-01-01"} {
		_, err := b.Admin.InviteListToProject(t.Context(), soil, "soil", []byte(file), roster.Options{}, admin.ListRun{})
		assert.ErrorContains(t, err, "line ")
	}
	assert.Equal(t, history, b.Count("history"))
	assert.Equal(t, 1, b.Count("projects"))
	assert.Equal(t, 2, b.Count("accounts"))

	done := b.InProject(bt.Operator, "new", "create", strings.Fields(fresh+"groups research-soil share_groups true")...)
	assert.Contains(t, strings.Join(done.Notes, " "), "Warning: the project soil has research-soil too")
}

func TestThePolicyBindsGrantsThatAreThereAlready(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	soil, _ := b.Project("soil")
	join(b, soil, "soil", ada)
	b.InProject(soil, "soil", "set", "max_stay", "30d")
	assert.Equal(t, inDays(b, 30), grant.Day(member(b, "soil", ada).EndsAt))
	b.InProject(soil, "soil", "set", "ends", inDays(b, 10))
	assert.Equal(t, inDays(b, 10), grant.Day(member(b, "soil", ada).EndsAt))
	b.InProject(bt.Operator, "soil", "set", "groups", "research-clay")
	assert.Equal(t, "research-clay", b.Ordered(ada))
	_, _ = b.Act(bt.Operator, "set-end", ada, bt.Input{Zone: bt.Zone, Ends: "never"})
	assert.Equal(t, inDays(b, 10), grant.Day(member(b, "soil", ada).EndsAt), "not even an administrator's last day passes the policy")

	link, today := b.JoinLink(soil, "soil", "seats", "5"), inDays(b, 0)
	b.Advance(day)
	b.InProject(bt.Operator, "soil", "close")
	assert.False(t, b.Admits(ada, bt.Password))
	assert.Empty(t, b.Ordered(ada))
	assert.Equal(t, []string{ada}, holders(b, "research-clay", today))
	assert.ErrorContains(t, b.TryInProject(soil, "soil", "invite", "users", bob), "closed")
	b.Browser().Get(link).Want(404)
}

func TestWhatAProjectRequiresWithholdsItsGroupsAndRefusesNoLogin(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	soil, _ := b.Project("soil")
	patients, _ := b.Project("patients", "require_totp", "true")
	terms := &agreement.Agreement{Zone: project.Scope("patients"), Title: "Care", Body: "Be careful.", Binding: true}
	b.Publish(terms)
	join(b, soil, "soil", ada)
	b.InProject(patients, "patients", "invite", "users", ada)
	assert.Contains(t, subjects(b, ada), "One more step for the data of The patients study")
	assert.True(t, b.Admits(ada, bt.Password))
	assert.Equal(t, "research-soil", b.Ordered(ada))
	assert.Equal(t, grant.SecondFactor, member(b, "patients", ada).Withheld)
	assert.Empty(t, holders(b, "research-patients", ""))

	browser := b.SignedIn(ada)
	browser.Enrol(b.Now())
	assert.Equal(t, grant.Terms, member(b, "patients", ada).Withheld)
	assert.Equal(t, "research-soil", b.Ordered(ada))
	acceptTerms(browser, terms)
	assert.Equal(t, "research-patients research-soil", b.Ordered(ada))
	assert.Equal(t, []string{ada}, holders(b, "research-patients", ""))

	b.Do("remove-totp", ada, bt.Input{})
	assert.Equal(t, "research-soil", b.Ordered(ada))
}

func TestNewTermsBindOnlyAfterTheirNotice(t *testing.T) {
	t.Parallel()
	for _, scope := range []string{"", bt.Zone, project.Scope("soil")} {
		b := bt.New(t)
		soil, _ := b.Project("soil")
		join(b, soil, "soil", ada)
		terms := &agreement.Agreement{Zone: scope, Title: "Care", Body: "Be careful.", Binding: true, BindsAt: new(b.Now().Add(14 * day))}
		b.Publish(terms)
		reaches := func() bool {
			runJobs(b)
			return b.Admits(ada, bt.Password) && b.Ordered(ada) == "research-soil"
		}
		assert.True(t, reaches(), scope)
		b.Advance(13 * day)
		assert.True(t, reaches(), scope)
		assert.Len(t, b.Mails(ada), 1, scope)
		b.Advance(2 * day)
		assert.False(t, reaches(), scope)
		acceptTerms(b.SignedIn(ada), terms)
		assert.True(t, reaches(), scope)
	}
}

func TestAProjectNeverLosesItsLastManagerUnnoticed(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	const desk = "desk@institute.example"
	b.Administrator(desk, bt.Zone)
	for _, action := range []string{"suspend", "delete"} {
		manager, _ := b.Project(action)
		b.Mails(desk)
		b.Do(action, manager.Name, bt.Input{})
		runJobs(b)
		runJobs(b)
		require.Equal(t, []string{"The project The " + action + " study has no manager"}, subjects(b, desk))
		assert.True(t, shown(b, action).Orphaned)
	}
}

func TestTheHelpDeskMakesAndClosesAProjectOnThePages(t *testing.T) {
	t.Parallel()
	b := bt.New(t)
	desk, _ := b.Administrator("desk@institute.example", bt.Zone)
	assert.NotContains(t, desk.Get("/admin").Want(200).Body, "roject", "a site without projects sees none of this")
	form := []string{"project", "soil", "groups", "research-soil, research-clay", "managers", bob, "max_stay", "90"}
	desk.Post("/admin/new-project", append(form, "zone", bt.Other)...).Want(403)
	desk.Post("/admin/new-project", append(form, "zone", bt.Zone)...).Want(200, "Done", "research-clay, research-soil")
	assert.Equal(t, []string{"You are invited to soil at Example University Data"}, subjects(b, bob))
	desk.Get("/admin").Want(200, `href="/projects"`)

	desk.Post("/projects/soil/actions/invite", "users", ada, "ends", inDays(b, 91)).Want(422, "allows no last day after", ada)
	desk.Post("/projects/soil/actions/invite", "users", ada).Want(200, "Done", ada)
	desk.Post("/projects/soil/actions/set", "whole_policy", "1", "groups", "research-soil", "require_totp", "true").Want(200, "Done")
	assert.Equal(t, "none", shown(b, "soil").MaxStay, "an emptied field takes the limit away")
	desk.Get("/projects/soil/actions/close").Want(200, "for good")
	assert.Nil(t, shown(b, "soil").ClosedAt, "it asks first")
	desk.Post("/projects/soil/actions/close").Want(200, "was closed")
	assert.Zero(t, shown(b, "soil").Members)
}
