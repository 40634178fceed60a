package doctor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/rodsgate/rodsgate/broker/internal/service"
	"github.com/rodsgate/rodsgate/internal/checkup"
)

func checkPasskeys(ctx context.Context, r *checkup.Report, s *service.Service) {
	orphans, err := s.Passkeys.Orphans(ctx)
	for _, host := range slices.Sorted(maps.Keys(orphans)) {
		err = errors.Join(err, fmt.Errorf("%d were made for %s, and do not work for %s", orphans[host], host, s.Passkeys.Host))
	}
	r.Warn("passkeys", err, "put that host back in web.public_url; or their owners sign in with a recovery code and add a new one; "+
		"or: rodsgate user remove-passkeys NAME")
}
