package mail_test

import (
	"net/textproto"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/rodsgate/rodsgate/broker/internal/mail"
	"github.com/rodsgate/rodsgate/internal/testkit"
)

// offeringUTF8 is a relay that offers SMTPUTF8, agrees to everything, and passes on its MAIL command.
func offeringUTF8(t *testing.T) (address string, command <-chan string) {
	listener, heard := testkit.Listen(t), make(chan string, 1)
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		text := textproto.NewConn(conn)
		defer func() { _ = text.Close() }()
		for reply := "220 Ready"; text.PrintfLine("%s", reply) == nil; {
			line, err := text.ReadLine()
			reply = "250 OK"
			switch verb, _, _ := strings.Cut(line, " "); {
			case err != nil, verb == "QUIT":
				return
			case verb == "EHLO":
				reply = "250-relay\r\n250-8BITMIME\r\n250 SMTPUTF8"
			case verb == "MAIL":
				heard <- line
			}
		}
	}()
	return listener.Addr().String(), heard
}

func TestSMTPUTF8IsAskedForOnlyIfTheSendersAddressNeedsIt(t *testing.T) {
	t.Parallel()
	for from, needed := range map[string]bool{"Université <data@uni.example>": false, "données@uni.example": true} {
		address, command := offeringUTF8(t)
		c, err := settings(t, "login.uni.example", address, "tls = 'none'")
		require.NoError(t, err)
		c.Mail.From = from
		require.NoError(t, mail.NewTransport(c.Mail).Probe(t.Context()))
		assert.Equal(t, needed, strings.Contains(<-command, "SMTPUTF8"), from)
	}
}
