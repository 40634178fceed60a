package server

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/rodsgate/rodsgate/broker/api"
)

// Program finds an icommand. It does not go by PATH, which sudo and the doctor change.
func (s *Server) Program(name string) (string, error) {
	for _, dir := range []string{s.path("usr/bin"), "/usr/local/bin", "/usr/bin"} {
		if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is not installed", name)
}

// iadmin runs that program as the service account, which is logged in as a rodsadmin.
func (s *Server) iadmin(ctx context.Context, args ...string) (string, error) {
	program, err := s.Program("iadmin")
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir = "/"
	cmd.Env = []string{"HOME=" + s.home(), "PATH=/usr/bin:/bin"}
	cmd.WaitDelay = time.Second
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // without a terminal, it cannot ask for a password
	if os.Geteuid() != s.UID {
		cmd.SysProcAttr.Credential = s.credential()
	}
	var complaint bytes.Buffer
	cmd.Stderr = &complaint
	output, err := cmd.Output()
	if err != nil {
		said := strings.TrimSpace(complaint.String() + string(output))
		return "", fmt.Errorf("iadmin %s, as the user %s: %w: %.400s", strings.Join(args, " "), s.Account.Username, err, said)
	}
	return strings.TrimSpace(string(output)), nil
}

func (s *Server) credential() *syscall.Credential {
	c := &syscall.Credential{Uid: uint32(s.UID), Gid: uint32(s.GID)}
	groups, _ := s.Account.GroupIds() // without them it can do less
	for _, group := range groups {
		if id, err := strconv.ParseUint(group, 10, 32); err == nil {
			c.Groups = append(c.Groups, uint32(id))
		}
	}
	return c
}

// Check makes sure that the server runs, and that its service account gets through to the catalog.
func (s *Server) Check(ctx context.Context) error {
	_, err := s.iadmin(ctx, "lz")
	return err
}

// Users lists the names of the zone's own users.
func (s *Server) Users(ctx context.Context) (names []string, err error) {
	output, err := s.iadmin(ctx, "lu")
	for _, user := range strings.Fields(output) {
		if name, ours := strings.CutSuffix(user, "#"+s.Zone); ours {
			names = append(names, name)
		}
	}
	return names, err
}

// ErrNoLifetimes means that the server is iRODS 4.3.0, which cannot be asked for them.
var ErrNoLifetimes = errors.New("iRODS 4.3.0 does not tell its password_max_time")

// Lifetimes asks how long the zone lets a PAM login last.
func (s *Server) Lifetimes(ctx context.Context) (l api.Lifetimes, err error) {
	if s.Version == "4.3.0" {
		return l, ErrNoLifetimes
	}
	l.Min, err = s.seconds(ctx, "password_min_time")
	if err != nil {
		return l, err
	}
	l.Max, err = s.seconds(ctx, "password_max_time")
	return l, err
}

func (s *Server) seconds(ctx context.Context, option string) (int, error) {
	output, err := s.iadmin(ctx, "get_grid_configuration", "authentication", option)
	if err != nil {
		return 0, err
	}
	seconds, err := strconv.Atoi(output)
	if err != nil {
		return 0, fmt.Errorf("iRODS's %s is %.40q, which is no number", option, output)
	}
	return seconds, nil
}
