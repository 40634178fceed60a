package irods

import (
	"context"
	"fmt"
	"strconv"
	"strings"
)

// Ticket gives whoever knows its secret string access to a path. It goes by its number
// here, so that the string shows neither in ps nor in a log.
type Ticket struct {
	ID int64
	// Expiry is in seconds since 1970; 0 for a ticket that lasts.
	Expiry int64
}

// Tickets lists those of a user. It takes the user's number, since they outlive the user.
func (a Admin) Tickets(ctx context.Context, owner int64) ([]Ticket, error) {
	rows, err := query(ctx, "%s %s", ticketsOf(owner, "TICKET_EXPIRY"))
	if err != nil {
		return nil, err
	}
	tickets := make([]Ticket, len(rows))
	for i, row := range rows {
		id, expiry, err := cutNumber(row)
		if err != nil {
			return nil, err
		}
		seconds, _ := strconv.ParseInt(strings.TrimSpace(expiry), 10, 64) // like iRODS, take no number for no expiry
		tickets[i] = Ticket{ID: id, Expiry: max(seconds, 0)}
	}
	return tickets, nil
}

// TicketPaths says what each ticket of a user opens, by its number. It leaves out those whose path is gone.
func (a Admin) TicketPaths(ctx context.Context, owner int64) (map[int64]string, error) {
	collections, err := query(ctx, "%s %s", ticketsOf(owner, "TICKET_COLL_NAME"))
	if err != nil {
		return nil, err
	}
	files, err := query(ctx, "%s %s/%s", ticketsOf(owner, "TICKET_DATA_COLL_NAME, TICKET_DATA_NAME"))
	if err != nil {
		return nil, err
	}
	paths := map[int64]string{}
	for _, row := range append(collections, files...) {
		// A path is only a label: an odd one must not keep a ticket from ending.
		if id, path, err := cutNumber(row); err == nil {
			paths[id] = path
		}
	}
	return paths, nil
}

func ticketsOf(owner int64, columns string) string {
	return fmt.Sprintf("select TICKET_ID, %s where TICKET_USER_ID = '%d'", columns, owner)
}

// cutNumber splits a row that starts with a number.
func cutNumber(row string) (number int64, rest string, err error) {
	first, rest, _ := strings.Cut(row, " ")
	number, err = strconv.ParseInt(first, 10, 64)
	if err != nil {
		return 0, "", fmt.Errorf("iquest gave the unexpected row %.80q", row)
	}
	return number, rest, nil
}

// SetExpiries gives each ticket its Expiry. iticket's exit status tells only of the last
// one, so the caller must list them again to be sure.
func (a Admin) SetExpiries(ctx context.Context, tickets []Ticket) error {
	var lines strings.Builder
	for _, t := range tickets {
		fmt.Fprintf(&lines, "mod %d expire %d\n", t.ID, t.Expiry)
	}
	return changeTickets(ctx, lines.String())
}

// DeleteTickets ends tickets for good. Like SetExpiries, it can fail for some without an error.
func (a Admin) DeleteTickets(ctx context.Context, tickets []Ticket) error {
	var lines strings.Builder
	for _, t := range tickets {
		fmt.Fprintf(&lines, "delete %d\n", t.ID)
	}
	return changeTickets(ctx, lines.String())
}

func changeTickets(ctx context.Context, lines string) error {
	if lines == "" {
		return nil
	}
	_, err := icommand{name: "iticket", args: []string{"-M"}, input: lines, title: "iticket -M"}.run(ctx)
	return err
}

// DelayedRules returns the numbers of the rules that wait to run as a user.
func (a Admin) DelayedRules(ctx context.Context, name string) ([]string, error) {
	if err := checkNames(name); err != nil {
		return nil, err
	}
	return query(ctx, "%s", "select RULE_EXEC_ID where RULE_EXEC_USER_NAME = '"+name+"'")
}
