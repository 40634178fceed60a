package radius

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"syscall"
	"time"

	goradius "layeh.com/radius"

	"github.com/rodsgate/rodsgate/broker/internal/authority"
)

// repeatAfter is the time between retransmissions. A server knows one by its
// bytes and its port, and does not check the password again.
const repeatAfter = time.Second

// exchange is a failover.Try. Its error wraps authority.ErrUnanswered unless
// the request plainly reached no server.
func (r request) exchange(ctx context.Context, server string, share time.Duration) (reply, error) {
	conn, err := (&net.Dialer{Timeout: share}).DialContext(ctx, "udp", server)
	if err != nil {
		return reply{}, err
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if _, err := conn.Write(r.wire); err != nil {
		return reply{}, err
	}
	var stray error
	for first := true; ; first = false {
		answer, err := r.await(conn, &stray)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			_, err = conn.Write(r.wire)
			if err == nil {
				continue
			}
		}
		// A port that is closed to a repeat may have been open to the first packet.
		closed := first && errors.Is(err, syscall.ECONNREFUSED)
		if err == nil || closed {
			return answer, err
		}
		switch { // name the cause that tells the most
		case stray != nil:
			err = stray
		case ctx.Err() != nil:
			err = ctx.Err()
		}
		return reply{}, fmt.Errorf("%w: %w", authority.ErrUnanswered, err)
	}
}

// await reads until it is time for a repeat. Anyone can send a stray packet, so that is only noted.
func (r request) await(conn net.Conn, stray *error) (reply, error) {
	if err := conn.SetReadDeadline(time.Now().Add(repeatAfter)); err != nil {
		return reply{}, err
	}
	buffer := make([]byte, goradius.MaxPacketLength)
	for {
		n, err := conn.Read(buffer)
		if err != nil {
			return reply{}, err
		}
		answer, err := r.read(buffer[:n])
		if !errors.Is(err, errStray) {
			*stray = nil
			return answer, err
		}
		*stray = err
	}
}
