package credential

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/proof/password"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

// hash holds a new password against the policy, and returns what is to be stored of it.
func (s *Service) hash(ctx context.Context, a *account.Account, newPassword string) (string, error) {
	// Enter first, so that the hasher's limit also bounds concurrent strength checks.
	turn, err := s.Hasher.Enter(ctx, a.Name)
	if err != nil {
		return "", err
	}
	defer turn.Leave()
	if err := password.Check(s.Config.Password, newPassword, a.Name); err != nil {
		return "", err
	}
	if token.LooksLike(newPassword) {
		return "", fault.New(fault.Invalid, "That is the form of a token. Choose another password.")
	}
	// If passwords expire or this one must be changed, a reset must not set the same one again.
	mustDiffer := a.MustChangePassword || s.Config.Password.MaxAge > 0
	if mustDiffer && a.PasswordHash != "" {
		same, err := turn.Verify(a.PasswordHash, newPassword)
		if err != nil {
			return "", err
		}
		if same {
			return "", errSamePassword
		}
	}
	return turn.Hash(newPassword)
}
