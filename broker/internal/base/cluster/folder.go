package cluster

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// maxSocketDir leaves room for the socket's name within sun_path.
const maxSocketDir = 90

// prepare makes the folders and opens the locks.
func (c *Cluster) prepare() error {
	if err := os.MkdirAll(c.dir, 0o700); err != nil {
		return err
	}
	var err error
	if os.Geteuid() == 0 {
		c.owner, err = chooseOwner(c.dir)
		if err != nil {
			return err
		}
	}
	c.socketDir = c.dir
	if len(c.dir) > maxSocketDir || strings.Contains(c.dir, ",") {
		sum := sha256.Sum256([]byte(c.dir))
		c.socketDir = fmt.Sprintf("/tmp/rodsgate-%x", sum[:8])
		if err := os.Mkdir(c.socketDir, 0o700); err != nil && !errors.Is(err, os.ErrExist) {
			return err
		}
	}
	if err := errors.Join(c.claim(c.dir), c.claim(c.socketDir)); err != nil {
		return err
	}
	c.users, err = c.openFile("users.lock")
	if err != nil {
		return err
	}
	c.turn, err = c.openFile("turn.lock")
	return err
}

// claim makes a folder private to the server's user. That is all that guards
// the socket, so a folder of anybody else's is refused.
func (c *Cluster) claim(dir string) error {
	var st syscall.Stat_t
	if err := syscall.Lstat(dir, &st); err != nil {
		return err
	}
	ours := int(st.Uid) == os.Geteuid() || c.owner != nil && st.Uid == c.owner.Uid
	if !ours || st.Mode&syscall.S_IFMT != syscall.S_IFDIR {
		return fmt.Errorf("%s is not a folder of this user's; run the command as its owner", dir)
	}
	if c.owner != nil {
		if err := os.Lchown(dir, int(c.owner.Uid), int(c.owner.Gid)); err != nil {
			return err
		}
	}
	return os.Chmod(dir, 0o700)
}

func (c *Cluster) openFile(name string) (*os.File, error) {
	f, err := os.OpenFile(filepath.Join(c.dir, name), os.O_CREATE|os.O_RDWR|os.O_APPEND|syscall.O_NOFOLLOW, 0o600)
	if err == nil && c.owner != nil {
		err = f.Chown(int(c.owner.Uid), int(c.owner.Gid))
	}
	return f, err
}

// chooseOwner picks who runs the server in root's place, as PostgreSQL demands.
func chooseOwner(dir string) (*syscall.Credential, error) {
	for _, path := range []string{dir, filepath.Dir(dir)} {
		var st syscall.Stat_t
		if syscall.Stat(path, &st) == nil && st.Uid != 0 {
			return &syscall.Credential{Uid: st.Uid, Gid: st.Gid}, nil
		}
	}
	u, err := user.Lookup("postgres")
	if err != nil {
		return nil, fmt.Errorf("PostgreSQL does not run as root; install it, or give %s to a service user", filepath.Dir(dir))
	}
	uid, uidErr := strconv.ParseUint(u.Uid, 10, 32)
	gid, gidErr := strconv.ParseUint(u.Gid, 10, 32)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, errors.Join(uidErr, gidErr)
}
