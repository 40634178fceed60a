package service

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/labstack/echo/v4"
	"golang.org/x/sync/errgroup"

	"github.com/rodsgate/rodsgate/broker/internal/face/console"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/face/machineapi"
	"github.com/rodsgate/rodsgate/broker/internal/face/restapi"
	"github.com/rodsgate/rodsgate/broker/internal/face/site"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/internal/tomlfile"
)

// helperIdle is how long a helper's connection stays open, so that a login after a quiet spell needs no handshake.
const helperIdle = 15 * time.Minute

// Listeners are the sockets of the two faces.
type Listeners struct{ Web, API net.Listener }

// Listen opens both sockets.
func Listen(webAddress, apiAddress string) (Listeners, error) {
	web, err := net.Listen("tcp", webAddress)
	if err != nil {
		return Listeners{}, fmt.Errorf("the site's listener: %w", err)
	}
	api, err := net.Listen("tcp", apiAddress)
	if err != nil {
		return Listeners{}, errors.Join(fmt.Errorf("the machine API's listener: %w", err), web.Close())
	}
	return Listeners{Web: web, API: api}, nil
}

// Routes returns the handlers of the two faces.
func (s *Service) Routes() (web, api *echo.Echo, err error) {
	ready := func(ctx context.Context) error { return s.Keys.Verify(ctx, s.DB) }
	base := httpserve.Base{Log: s.Log, Observe: s.metrics.Request, Ready: ready}
	api = (&machineapi.API{
		Base: base, Networks: s.Config.API.ClientNetworks, Logins: s.Logins, Changes: s.Changes,
		Memberships: s.Memberships, Authorities: s.Authorities, Metrics: s.metrics.Handler(),
	}).Routes()
	rest := &restapi.API{Logins: s.Logins, Credentials: s.Credentials, Admin: s.Admin, Proxies: s.Config.Web.TrustedProxies}
	desk := &console.Console{Admin: s.Admin, Export: rest.Export, ExportAccess: rest.ExportAccess, ExactCounts: s.pages.ExactCounts,
		Now: s.Now}
	web, err = (&site.Site{
		Forms: &throttle.Requests{DB: s.DB, PerMinute: s.Config.Limits.FormsPerMinute, Now: s.Now, Shed: s.Shed.Note},
		Base:  base, Config: s.Config, Pages: s.pages, DB: s.DB, Keys: s.Keys, Changes: s.Changes, Logins: s.Logins,
		Credentials: s.Credentials, Sessions: s.Sessions, Passkeys: s.Passkeys, Authorities: s.Authorities, Now: s.Now,
		Parts: []site.Part{desk, rest},
	}).Routes()
	return web, api, err
}

// Serve answers requests and works off jobs until ctx ends. It calls ready
// once both have begun.
func (s *Service) Serve(ctx context.Context, l Listeners, ready func() error) error {
	web, api, err := s.Routes()
	if err != nil {
		return err
	}
	webCert, webErr := s.certificate("web", s.Config.Web.CertFile, s.Config.Web.KeyFile)
	apiCert, apiErr := s.certificate("api", s.Config.API.CertFile, s.Config.API.KeyFile)
	if err := errors.Join(webErr, apiErr); err != nil {
		return err
	}
	if err := s.Outbox.Jobs.Start(context.WithoutCancel(ctx)); err != nil {
		return err
	}
	defer s.stopJobs()
	s.Hasher.Prepare()

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return httpserve.Serve(ctx, l.Web, web, webCert, time.Minute, s.Log) })
	group.Go(func() error { return httpserve.Serve(ctx, l.API, api, apiCert, helperIdle, s.Log) })
	group.Go(ready)
	group.Go(func() error {
		s.watchEnds(ctx)
		return nil
	})
	if s.cluster != nil {
		group.Go(func() error {
			s.cluster.Supervise(ctx, s.Log)
			return nil
		})
	}
	return group.Wait()
}

func (s *Service) certificate(listener string, certFile, keyFile tomlfile.Path) (*httpserve.Certificate, error) {
	if certFile == "" {
		return nil, nil
	}
	cert, err := httpserve.LoadCertificate(string(certFile), string(keyFile), s.Log)
	if err != nil {
		return nil, err
	}
	s.metrics.Certificate(listener, cert.Expiry)
	return cert, nil
}

// stopJobs lets running jobs finish if they are quick. The others are taken up again later.
func (s *Service) stopJobs() {
	for _, stop := range []func(context.Context) error{s.Outbox.Jobs.Stop, s.Outbox.Jobs.StopAndCancel} {
		ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
		err := stop(ctx)
		cancel()
		if err == nil {
			return
		}
	}
	s.Log.Warn("some jobs did not stop")
}
