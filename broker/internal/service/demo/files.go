package demo

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/internal/localca"
)

const brokerSettings = `# Written anew each time the demo starts. Copy it to try settings of your own.
data_dir = %[1]q
internal_domains = ["uni.example"]
internal_password_url = "https://uni.example/password"

[web]
listen = %[2]q
public_url = %[7]q
cert_file = %[4]q
key_file = %[5]q

[api]
listen = %[3]q
client_networks = ["127.0.0.0/8", "::1"]

[site]
name = "Example University Data"
help_contact = "help@uni.example"

[mail]
from = "Example University Data <data@uni.example>"
dir = %[6]q
`

const helperSettings = `urls = [%q]
ca_file = %q
zone = %q
secret_file = %q
`

// writeFiles makes the certificate and the settings.
func writeFiles(dir string, l service.Listeners, byName bool) (Manifest, error) {
	certs := localca.In(dir)
	m := Manifest{
		WebURL: "https://" + l.Web.Addr().String(), APIURL: "https://" + l.API.Addr().String(), CAFile: certs.CA,
		ConfigFile: filepath.Join(dir, "rodsgate.toml"), MailDir: filepath.Join(dir, "mail"), PAMDir: filepath.Join(dir, "pam.d"),
		Zones: map[string]ZoneFiles{},
	}
	if byName {
		m.WebURL = fmt.Sprint("https://localhost:", l.Web.Addr().(*net.TCPAddr).Port)
	}
	write := func(path, text string) error { return os.WriteFile(path, []byte(text), 0o644) }
	err := errors.Join(
		ensureCertificate(certs, l.Web.Addr().(*net.TCPAddr).IP, l.API.Addr().(*net.TCPAddr).IP),
		os.MkdirAll(m.MailDir, 0o700),
		write(m.ConfigFile, fmt.Sprintf(brokerSettings, filepath.Join(dir, "data"), l.Web.Addr(), l.API.Addr(),
			certs.Cert, certs.Key, m.MailDir, m.WebURL)))
	for _, name := range []string{sampleZone, "otherZone"} {
		files := ZoneFiles{filepath.Join(dir, name+".secret"), filepath.Join(dir, name+".toml")}
		m.Zones[name] = files
		err = errors.Join(err, write(files.HelperConfig, fmt.Sprintf(helperSettings, m.APIURL, certs.CA, name, files.SecretFile)))
	}
	return m, err
}

// ensureCertificate keeps one that still serves, which a browser may have been told to accept.
func ensureCertificate(certs localca.Files, web, api net.IP) error {
	pair, err := tls.LoadX509KeyPair(certs.Cert, certs.Key)
	if err != nil || !time.Now().Before(pair.Leaf.NotAfter) {
		return certs.Create(web, api)
	}
	if pair.Leaf.VerifyHostname(web.String()) == nil && pair.Leaf.VerifyHostname(api.String()) == nil {
		return nil
	}
	return certs.Create(web, api)
}
