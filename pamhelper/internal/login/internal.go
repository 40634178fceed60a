package login

import "strings"

// Internal tells whether a name has no @, or is an address in one of the domains. A
// domain includes its subdomains; with exact, only if it is written as "*.DOMAIN".
func Internal(user string, domains []string, exact bool) bool {
	user = strings.ToLower(user)
	if !strings.Contains(user, "@") {
		return true
	}
	for _, domain := range domains {
		domain, below := strings.ToLower(domain), true
		if exact {
			domain, below = strings.CutPrefix(domain, "*.")
		}
		if strings.HasSuffix(user, "@"+domain) || below && strings.HasSuffix(user, "."+domain) {
			return true
		}
	}
	return false
}
