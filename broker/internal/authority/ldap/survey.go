package ldap

import (
	"context"
	"slices"
	"strings"
	"time"

	goldap "github.com/go-ldap/ldap/v3"
)

// sampleSize is how many people are looked at for attributes that bind_dn cannot see.
const sampleSize = 100

// Survey holds what doctor may warn of in a directory that otherwise works.
type Survey struct {
	// LockOut is the strictest policy that bind_dn can see. Its threshold is 0 if there is none.
	LockOut LockOut
	// Hidden are the attributes that a synchronisation needs, and some entry does not show.
	Hidden []string
	// Missing are the groups that a rule names, and the directory does not have.
	Missing []string
}

// LockOut is a policy of Active Directory. It locks an account after Threshold
// wrong passwords, and starts the count again once none has come for Window.
type LockOut struct {
	Policy    string // its entry
	Threshold int
	Window    time.Duration
}

// Survey examines the first server that answers.
func (d *Driver) Survey(ctx context.Context) (s Survey, err error) {
	err = d.connected(ctx, func(conn *goldap.Conn) (err error) {
		s, err = d.survey(conn)
		return err
	})
	return s, err
}

func (d *Driver) survey(conn *goldap.Conn) (s Survey, err error) {
	ad, err := domainOf(conn)
	if err != nil {
		return s, err
	}
	s.Missing, err = d.missingGroups(conn)
	if err != nil {
		return s, err
	}
	if ad == nil { // the rest is about Active Directory
		return s, nil
	}
	s.LockOut, err = ad.lockOut(conn)
	if err != nil {
		return s, err
	}
	if d.sync.UsernameAttribute != "" {
		s.Hidden, err = d.hiddenAttributes(conn, ad)
	}
	return s, err
}

func (d *Driver) missingGroups(conn *goldap.Conn) (missing []string, _ error) {
	if !strings.EqualFold(d.GroupsAttribute, memberOf) { // its values need not name entries
		return nil, nil
	}
	for _, rule := range d.rules {
		_, err := read(conn, rule.Group, noAttributes)
		if goldap.IsErrorAnyOf(err, goldap.LDAPResultNoSuchObject, goldap.LDAPResultInvalidDNSyntax) {
			missing = append(missing, rule.Group)
		} else if err != nil && !goldap.IsErrorWithCode(err, goldap.LDAPResultReferral) {
			return nil, err
		}
	}
	return missing, nil
}

// lockOut reads the domain's policy and the fine-grained ones, which as a rule only its administrators see.
func (ad *domain) lockOut(conn *goldap.Conn) (strictest LockOut, _ error) {
	consider := func(e *goldap.Entry, threshold, window string) {
		l := LockOut{e.DN, int(number(e, threshold)), time.Duration(-number(e, window)/ticksPerSecond) * time.Second}
		if l.Threshold > 0 && (strictest.Threshold == 0 || l.Threshold < strictest.Threshold) {
			strictest = l
		}
	}
	root, err := read(conn, ad.root, "lockoutThreshold", "lockOutObservationWindow")
	if err != nil {
		return strictest, err
	}
	consider(root, "lockoutThreshold", "lockOutObservationWindow")
	found, err := conn.Search(subtree("CN=Password Settings Container,CN=System,"+ad.root, "(objectClass=msDS-PasswordSettings)",
		"msDS-LockoutThreshold", "msDS-LockoutObservationWindow"))
	if goldap.IsErrorAnyOf(err, goldap.LDAPResultNoSuchObject, goldap.LDAPResultInsufficientAccessRights) {
		return strictest, nil
	} else if err != nil {
		return strictest, err
	}
	for _, e := range found.Entries {
		consider(e, "msDS-LockoutThreshold", "msDS-LockoutObservationWindow")
	}
	return strictest, nil
}

func (d *Driver) hiddenAttributes(conn *goldap.Conn, ad *domain) (hidden []string, _ error) {
	request := d.everyone(ad)
	request.Controls = []goldap.Control{goldap.NewControlPaging(sampleSize)}
	found, err := conn.Search(request)
	if err != nil {
		return nil, err
	}
	for _, attribute := range []string{accountControl, accountExpires} {
		if slices.ContainsFunc(found.Entries, func(e *goldap.Entry) bool { return e.GetEqualFoldAttributeValue(attribute) == "" }) {
			hidden = append(hidden, attribute)
		}
	}
	return hidden, nil
}
