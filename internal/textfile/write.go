package textfile

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
)

// Replace writes a file so that a reader, or a crash, finds the old content or
// the new and never a part.
func Replace(path string, data []byte, mode os.FileMode) error {
	return publish(path, data, mode, os.Rename)
}

// Create is Replace for a file that must not exist yet. Of several racing
// writers one wins, and the others get fs.ErrExist.
func Create(path string, data []byte, mode os.FileMode) error {
	return publish(path, data, mode, os.Link)
}

func publish(path string, data []byte, mode os.FileMode, place func(from, to string) error) error {
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer func() { _ = dir.Close() }()
	tmp, err := os.CreateTemp(dir.Name(), ".tmp-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(tmp.Name()) }()
	_, writeErr := tmp.Write(data)
	if err := errors.Join(writeErr, tmp.Chmod(mode), inheritOwner(tmp, path), tmp.Sync(), tmp.Close()); err != nil {
		return err
	}
	if err := place(tmp.Name(), path); err != nil {
		return err
	}
	return dir.Sync()
}

// inheritOwner keeps what root writes readable for the service: the file goes
// to the owner of the file it replaces, or else of its folder.
func inheritOwner(file *os.File, path string) error {
	if os.Geteuid() != 0 {
		return nil
	}
	var like syscall.Stat_t
	if syscall.Stat(path, &like) != nil {
		if err := syscall.Stat(filepath.Dir(path), &like); err != nil {
			return err
		}
	}
	return file.Chown(int(like.Uid), int(like.Gid))
}

// Folder makes a private folder if there is none. Made by root, it goes to the
// owner of the folder above.
func Folder(path string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(inheritOwner(dir, filepath.Dir(path)), dir.Close())
}
