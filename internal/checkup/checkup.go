// Package checkup collects and prints the findings of the doctor commands.
package checkup

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/user"
	"slices"
	"strings"
	"syscall"
	"time"
)

// Finding is the result of one check.
type Finding struct {
	Check  string `json:"check"`
	Status string `json:"status"` // ok, warning or fault
	Detail string `json:"detail,omitempty"`
	Mend   string `json:"mend,omitempty"`
}

// Report is the findings, in the order of the checks.
type Report []Finding

// Check notes a fault and its remedy if err is set, and tells whether all is well.
func (r *Report) Check(check string, err error, mend string) bool {
	return r.add(check, "fault", err, mend)
}

// Warn is Check for what needs attention but does not stop the service.
func (r *Report) Warn(check string, err error, mend string) bool {
	return r.add(check, "warning", err, mend)
}

func (r *Report) add(check, status string, err error, mend string) bool {
	finding := Finding{Check: check, Status: "ok"}
	if err != nil {
		finding = Finding{check, status, err.Error(), mend}
	}
	*r = append(*r, finding)
	return err == nil
}

// Mode checks that a file has none of the forbidden permission bits.
func (r *Report) Mode(path string, forbidden os.FileMode) {
	mend := "create the file, or correct its path in the settings"
	info, err := os.Stat(path)
	if err == nil && info.Mode()&forbidden != 0 {
		err = fmt.Errorf("mode %04o is open to others", info.Mode().Perm())
		mend = fmt.Sprintf("chmod %04o %s", info.Mode().Perm()&^forbidden, path)
	}
	r.Check("mode of "+path, err, mend)
}

// Readable checks the owners and modes of those files that exist, for a service user.
func (r *Report) Readable(service *user.User, paths ...string) {
	var shut []string
	for _, path := range paths {
		if shutOut(service, path) {
			shut = append(shut, path)
		}
	}
	var err error
	files := strings.Join(shut, " ")
	if len(shut) > 0 {
		err = fmt.Errorf("it cannot read %s", files)
	}
	r.Check("files of the user "+service.Username, err, fmt.Sprintf("chgrp %s %s && chmod g+r %[2]s", service.Gid, files))
}

func shutOut(service *user.User, path string) bool {
	var file syscall.Stat_t
	if service.Uid == "0" || syscall.Stat(path, &file) != nil {
		return false
	}
	readBits := uint32(0o004)
	if fmt.Sprint(file.Uid) == service.Uid {
		readBits |= 0o400
	}
	groups, _ := service.GroupIds() // without any, fewer files pass
	if slices.Contains(groups, fmt.Sprint(file.Gid)) {
		readBits |= 0o040
	}
	return file.Mode&readBits == 0
}

// Clock checks another machine's time against ours. One-time codes allow for
// 30 seconds, and the user's phone needs its share of that.
func (r *Report) Clock(other string, its time.Time) {
	var err error
	if skew := time.Since(its).Abs(); skew > 10*time.Second {
		err = fmt.Errorf("differs from this machine's by %s", skew.Round(time.Second))
	}
	r.Check("clock of "+other, err, "run NTP on both machines: timedatectl set-ntp true")
}

// Print writes the report, and returns an error if it holds a fault.
func (r Report) Print(w io.Writer, asJSON bool) error {
	var text strings.Builder
	faults := 0
	for _, f := range r {
		fmt.Fprintf(&text, "%-8s%s\n", f.Status, f.Check)
		if f.Status != "ok" {
			fmt.Fprintf(&text, "        %s\n        to mend: %s\n", strings.ReplaceAll(f.Detail, "\n", "\n        "), f.Mend)
		}
		if f.Status == "fault" {
			faults++
		}
	}
	var err error
	if asJSON {
		err = json.NewEncoder(w).Encode(r)
	} else {
		_, err = io.WriteString(w, text.String())
	}
	if err == nil && faults > 0 {
		err = fmt.Errorf("%d of %d checks found a fault", faults, len(r))
	}
	return err
}
