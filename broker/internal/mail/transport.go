package mail

import (
	"bytes"
	"context"
	"path/filepath"

	gomail "github.com/wneessen/go-mail"

	"github.com/rodsgate/rodsgate/broker/internal/base/config"
	"github.com/rodsgate/rodsgate/internal/textfile"
)

// Transport carries messages away.
type Transport interface {
	// Send delivers a message. The id is the same each time it is tried. An
	// error that concerns this message alone is a *Rejection.
	Send(ctx context.Context, id string, msg *gomail.Msg) error
	// Probe checks what it can without sending.
	Probe(ctx context.Context) error
}

// NewTransport returns the configured transport.
func NewTransport(c config.Mail) Transport {
	if c.Dir != "" {
		return folder(c.Dir)
	}
	return &relay{Mail: c}
}

type folder string

func (f folder) Send(ctx context.Context, id string, msg *gomail.Msg) error {
	var eml bytes.Buffer
	if _, err := msg.WriteTo(&eml); err != nil {
		return err
	}
	if err := f.Probe(ctx); err != nil {
		return err
	}
	return textfile.Replace(filepath.Join(string(f), id+".eml"), eml.Bytes(), 0o600)
}

func (f folder) Probe(context.Context) error { return textfile.Folder(string(f)) }
