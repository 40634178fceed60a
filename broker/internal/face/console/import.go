package console

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"encoding/base64"
	"errors"
	"io"
	"strings"

	"github.com/rodsgate/rodsgate/broker/internal/admin"
	"github.com/rodsgate/rodsgate/broker/internal/base/fault"
	"github.com/rodsgate/rodsgate/broker/internal/face/httpserve"
	"github.com/rodsgate/rodsgate/broker/internal/source"
	"github.com/rodsgate/rodsgate/broker/internal/source/roster"
)

func (c *Console) importForm(v *visit) error {
	return c.show(v, nil, "admin-import", data{})
}

func (c *Console) importList(v *visit) error {
	return c.takeList(v, "admin-import", data{}, func(file []byte, o roster.Options, run admin.ListRun) (*admin.Invitations, error) {
		return c.Admin.RunList(v.Ctx, v.caller, v.Field("zone"), file, o, run)
	})
}

type listRunner func(file []byte, o roster.Options, run admin.ListRun) (*admin.Invitations, error)

func (c *Console) takeList(v *visit, page string, d data, invite listRunner) error {
	file, fileName, err := postedList(v)
	if err != nil {
		return c.show(v, err, page, d)
	}
	options := roster.Options{
		Encoding: v.Field("encoding"), DateOrder: v.Field("date_order"), Groups: v.Field("groups"),
		UserColumn: v.Field("user_column"), EndColumn: v.Field("end_column"),
	}
	report, err := invite(file, options, admin.ListRun{DryRun: v.Field("dry_run") != "", Replace: v.Field("replace") != ""})
	if stopped, ok := errors.AsType[*source.Interrupted](err); ok {
		err = fault.New(fault.Conflict, "%s", stopped.Advice())
	}
	d["Report"] = report
	if err == nil && !report.DryRun && !report.Replaceable {
		return c.show(v, nil, page, d)
	}
	titles := roster.Titles(file, options.Encoding)
	d["Titles"] = titles
	// Keep the file for the next try, unless it was refused and has no header to choose columns from.
	if fileName != "" && (err == nil || titles != nil) {
		d["Kept"], d["KeptName"] = pack(file), fileName
	}
	return c.show(v, err, page, d)
}

// postedList returns the uploaded file, the pasted text, or else the file kept from
// the previous try (see pack). fileName is empty for pasted text.
func postedList(v *visit) (list []byte, fileName string, err error) {
	pasted := v.Field("list")
	file, header, noFile := v.Request().FormFile("file")
	switch hasText := strings.TrimSpace(pasted) != ""; {
	case noFile == nil:
		defer func() { _ = file.Close() }()
		if hasText {
			return nil, "", fault.New(fault.Invalid, "Give a file or paste a list, not both.")
		}
		list, err = io.ReadAll(file)
		return list, fault.Line(header.Filename), err
	case hasText || v.Field("kept") == "":
		return []byte(pasted), "", nil
	}
	list, err = unpack(v.Field("kept"))
	return list, cmp.Or(fault.Line(v.Field("kept_name")), "the file"), err
}

// pack encodes a file for a hidden field, because a page cannot refill a file input.
// The bytes are kept exactly, and compressed so that the largest list fits in a form.
// It returns "" if they still do not fit.
func pack(file []byte) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	if _, err := w.Write(file); err != nil || w.Close() != nil || packed.Len() > httpserve.MaxUpload*2/3 {
		return ""
	}
	return base64.RawURLEncoding.EncodeToString(packed.Bytes())
}

func unpack(text string) (file []byte, err error) {
	r, err := gzip.NewReader(base64.NewDecoder(base64.RawURLEncoding, strings.NewReader(text)))
	if err == nil {
		file, err = io.ReadAll(io.LimitReader(r, httpserve.MaxUpload+1))
	}
	if err != nil || len(file) > httpserve.MaxUpload {
		return nil, fault.New(fault.Invalid, "The list did not come back whole. Choose the file again.")
	}
	return file, nil
}
