package doctor

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"reflect"
	"regexp"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/checkup"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// exampleValue matches the names and networks that RFC 2606, 5737 and 3849 keep for documentation.
var exampleValue = regexp.MustCompile(`(?i)(?:^|[^\w.-])((?:[\w-]+\.)+example|(?:[\w-]+\.)*example\.(?:com|org|net)|dc=example|` +
	`(?:192\.0\.2|198\.51\.100|203\.0\.113)\.\d+|2001:db8:[\da-f:]*)(?:$|[^\w.@-])`)

// checkExamples finds settings that were copied from the manual and never filled in.
func checkExamples(r *checkup.Report, c config.Config) {
	if public, err := url.Parse(c.Web.PublicURL); err == nil {
		// Like the demo, a broker that only this machine can reach and whose mail goes nowhere is a trial.
		ip, _ := netip.ParseAddr(public.Hostname()) // a name gives the zero address
		if c.Mail.Dir != "" && (ip.IsLoopback() || public.Hostname() == "localhost") {
			return
		}
		if c.Mail.EHLOName == public.Hostname() { // the default, which is not in the file
			c.Mail.EHLOName = ""
		}
	}
	r.Warn("example values", errors.Join(examples("", reflect.ValueOf(c))...), "put your own names and addresses in these settings")
}

// examples quotes only what matched, for a URL may hold a password.
func examples(key string, v reflect.Value) (found []error) {
	text := ""
	switch value := v.Interface().(type) {
	case tomlfile.Path:
	case string:
		text = value
	case config.Network:
		text = value.String()
	default:
		if v.Kind() == reflect.Slice {
			for i := range v.Len() {
				found = append(found, examples(key, v.Index(i))...)
			}
		} else if v.Kind() == reflect.Struct {
			for field, part := range v.Fields() {
				if name := field.Tag.Get("toml"); name != "" {
					found = append(found, examples(strings.TrimPrefix(key+"."+name, "."), part)...)
				}
			}
		}
	}
	if m := exampleValue.FindStringSubmatch(text); m != nil {
		found = append(found, fmt.Errorf("%s still holds %s", key, m[1]))
	}
	return found
}
