package admin

import (
	"context"

	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/credential"
	"github.com/rodsgate/rodsgate/broker/internal/lifecycle/membership"
	"github.com/rodsgate/rodsgate/broker/internal/proof/throttle"
	"github.com/rodsgate/rodsgate/broker/internal/proof/token"
	"github.com/rodsgate/rodsgate/broker/internal/record/account"
)

func clearBackoff(ctx context.Context, j *job) error {
	if !j.caller.Site && j.Account.Authority != account.Local { // or a zone could guess without end at a password that opens more
		return fault.New(fault.Forbidden, "the password of %s is kept by an authority; ask an administrator of the whole site",
			j.Account.Name)
	}
	target := throttle.At(j.Account.Name, j.Account.ID)
	if guessed, err := throttle.Any(ctx, j.Tx, target); !guessed {
		return err
	}
	j.Record("clear-backoff", "", "")
	return throttle.Clear(ctx, j.Tx, target, throttle.Password, throttle.Code)
}

func sendReset(ctx context.Context, j *job) error {
	if !canResetByMail(j.Account) {
		return fault.New(fault.Conflict, "%s has no local password, or no address to mail", j.Account.Name)
	}
	return j.Credentials.SendLink(ctx, j.Change)
}

func forcePasswordChange(_ context.Context, j *job) error {
	if j.Account.PasswordHash == "" {
		return fault.New(fault.Conflict, "%s has no local password", j.Account.Name)
	}
	if j.Account.MustChangePassword {
		return nil
	}
	j.Account.MustChangePassword = true
	j.EndProofs()
	j.EndLogins("password-change-forced")
	j.Announce("force-password-change", "", "An administrator asks you to choose a new password. Until you do, your password opens your "+
		"account page only.")
	return nil
}

func removeTOTP(ctx context.Context, j *job) error { return credential.RemoveTOTP(ctx, j.Change) }

func removePasskeys(ctx context.Context, j *job) error {
	return credential.RemovePasskeys(ctx, j.Change, 0)
}

func revokeTokens(ctx context.Context, j *job) error {
	held, err := token.List(ctx, j.Tx, j.Account.ID)
	if err != nil {
		return err
	}
	if len(held) == 0 && j.request.IfNeeded {
		return fault.Already("%s has no tokens", j.Account.Name)
	}
	j.EndLogins("token-revoked")
	j.Announce("revoke-tokens", "", "An administrator has revoked all your tokens.")
	return token.RevokeAll(ctx, j.Tx, j.Account.ID, token.Login, token.Admin, token.Saved)
}

func signOut(_ context.Context, j *job) error {
	credential.SignOut(j.Change)
	return nil
}

func unlink(ctx context.Context, j *job) error {
	if j.Account.Authority != account.Local {
		return fault.New(fault.Conflict, "%s has linked no identity; for an authority's own user, use relink", j.Account.Name)
	}
	if len(j.Account.Identities) == 0 {
		return fault.Already("%s has linked no identity", j.Account.Name)
	}
	j.Announce("unlink-identity", "all", "An administrator has unlinked the accounts elsewhere with which you could sign in.")
	if membership.Barred(j.Account) { // or each identity could start afresh, with an account of its own
		for _, i := range j.Account.Identities {
			if err := account.KeepFormerIdentity(ctx, j.Tx, j.Account.ID, i.Subject); err != nil {
				return err
			}
		}
	}
	return credential.Unlink(ctx, j.Change, j.Account.Identities...)
}

func canResetByMail(a *account.Account) bool {
	return a.Authority == account.Local && a.Email != "" && !a.Service
}
