package ldap

import (
	"math"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
)

const (
	// isDomainController is the capability by which Active Directory makes itself known.
	isDomainController = "1.2.840.113556.1.4.800"

	accountControl = "userAccountControl"
	disabledBit    = 2
	accountExpires = "accountExpires"

	// Active Directory counts time in steps of 100 ns, from 1601.
	ticksPerSecond    = 10_000_000
	secondsBefore1970 = 11_644_473_600
)

// domain is an Active Directory domain. Nil stands for any other directory.
type domain struct {
	root string
	// partitions hold the configuration, the schema and DNS, and no people.
	partitions []string
}

// domainOf asks a server what it is. One that does not tell is no domain controller.
func domainOf(conn *goldap.Conn) (*domain, error) {
	e, err := read(conn, "", "supportedCapabilities", "defaultNamingContext", "rootDomainNamingContext",
		"configurationNamingContext", "schemaNamingContext")
	if goldap.IsErrorAnyOf(err, goldap.LDAPResultNoSuchObject, goldap.LDAPResultInsufficientAccessRights,
		goldap.LDAPResultUnwillingToPerform) {
		return nil, nil
	}
	if err != nil || !slices.Contains(e.GetEqualFoldAttributeValues("supportedCapabilities"), isDomainController) {
		return nil, err
	}
	value := e.GetEqualFoldAttributeValue
	return &domain{root: value("defaultNamingContext"), partitions: []string{
		value("configurationNamingContext"), value("schemaNamingContext"),
		"DC=DomainDnsZones," + value("defaultNamingContext"), "DC=ForestDnsZones," + value("rootDomainNamingContext"),
	}}, nil
}

// ownsPartition tells whether a reference leads to one of the partitions, rather than to a child domain or the like.
func (ad *domain) ownsPartition(reference string) bool {
	u, err := url.Parse(reference)
	return ad != nil && err == nil && slices.ContainsFunc(ad.partitions, func(dn string) bool { return strings.EqualFold("/"+dn, u.Path) })
}

func disabled(e *goldap.Entry) bool { return number(e, accountControl)&disabledBit != 0 }

// expiry is zero for an account that does not expire, which accountExpires writes as 0 or as the largest int64.
func expiry(e *goldap.Entry) time.Time {
	ticks := number(e, accountExpires)
	if ticks <= 0 || ticks == math.MaxInt64 {
		return time.Time{}
	}
	return time.Unix(ticks/ticksPerSecond-secondsBefore1970, 0)
}

// number is 0 for an attribute that is absent.
func number(e *goldap.Entry, attribute string) int64 {
	n, _ := strconv.ParseInt(e.GetEqualFoldAttributeValue(attribute), 10, 64)
	return n
}

var (
	windowsError = regexp.MustCompile(`AcceptSecurityContext error, data ([0-9a-f]+),`)
	denials      = map[string]error{
		"532": authority.PasswordExpired, "533": authority.Disabled, "701": authority.Expired,
		"773": authority.MustChange, "775": authority.Locked,
	}
)

// denialIn returns the authority.Denial that a refused bind names, or nil.
func denialIn(refusal error) error {
	if match := windowsError.FindStringSubmatch(refusal.Error()); match != nil {
		return denials[match[1]]
	}
	return nil
}
