package server

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"time"
)

// ErrRefusesTLS means that the rule acPreConnect answers CS_NEG_REFUSE.
var ErrRefusesTLS = errors.New("iRODS refuses TLS, so no guest can log in")

const maxMessage = 64 << 10

func (s *Server) dial(ctx context.Context) (net.Conn, error) {
	dialer := net.Dialer{Timeout: 3 * time.Second}
	return dialer.DialContext(ctx, "tcp", net.JoinHostPort("localhost", strconv.Itoa(s.port)))
}

// Certificate asks the running server for TLS as a guest's client does, and returns the
// certificate that it shows. The files alone cannot tell: any rule engine may refuse TLS.
func (s *Server) Certificate(ctx context.Context) (*x509.Certificate, error) {
	conn, err := s.dial(ctx)
	if err != nil {
		return nil, fmt.Errorf("iRODS does not answer: %w", err)
	}
	defer func() { _ = conn.Close() }()
	if err := conn.SetDeadline(time.Now().Add(20 * time.Second)); err != nil {
		return nil, err
	}
	if err := s.negotiate(conn); err != nil {
		return nil, err
	}
	// Nothing is verified, since nothing secret is sent: the point is to see the certificate.
	secure := tls.Client(conn, &tls.Config{InsecureSkipVerify: true})
	if err := secure.HandshakeContext(ctx); err != nil {
		return nil, fmt.Errorf("iRODS agrees to TLS, but cannot start it: %w", err)
	}
	takeLeave(secure)
	return secure.ConnectionState().PeerCertificates[0], nil
}

func (s *Server) negotiate(conn net.Conn) error {
	startup := fmt.Sprintf("<StartupPack_PI><irodsProt>1</irodsProt><reconnFlag>0</reconnFlag><connectCnt>0</connectCnt>"+
		"<proxyUser>%s</proxyUser><proxyRcatZone>%s</proxyRcatZone><clientUser>%[1]s</clientUser><clientRcatZone>%[2]s</clientRcatZone>"+
		"<relVersion>rods%s</relVersion><apiVersion>d</apiVersion><option>rodsgate-pamrequest_server_negotiation</option></StartupPack_PI>",
		s.admin, s.Zone, s.Version)
	if err := send(conn, "RODS_CONNECT", startup); err != nil {
		return err
	}
	policy, err := receive(conn, "RODS_CS_NEG_T")
	if err != nil {
		return err
	}
	refuses := policy == "CS_NEG_REFUSE"
	choice := "CS_NEG_USE_SSL"
	if refuses {
		choice = "CS_NEG_USE_TCP"
	}
	answer := "<CS_NEG_PI><status>1</status><result>cs_neg_result_kw=" + choice + ";</result></CS_NEG_PI>"
	if err := send(conn, "RODS_CS_NEG_T", answer); err != nil {
		return err
	}
	if _, err := receive(conn, "RODS_VERSION"); err != nil {
		return err
	}
	if refuses {
		_ = send(conn, "RODS_DISCONNECT", "") // only a courtesy
		return ErrRefusesTLS
	}
	return nil
}

// takeLeave finishes what a client owes after the handshake, or iRODS would log an error.
// If that fails, the log line is all the harm.
func takeLeave(conn *tls.Conn) {
	const keySize, saltSize, rounds = 32, 8, 16
	_ = header{Type: "AES-256-CBC", Length: keySize, ErrorLength: saltSize, StreamLength: rounds}.write(conn)
	_ = send(conn, "SHARED_SECRET", (rand.Text() + rand.Text())[:keySize])
	_ = send(conn, "RODS_DISCONNECT", "")
	_ = conn.CloseWrite()
	_, _ = io.Copy(io.Discard, io.LimitReader(conn, maxMessage)) // until iRODS has ended TLS too
}

// header starts each message of iRODS's protocol, after its own length in four bytes.
type header struct {
	XMLName      xml.Name `xml:"MsgHeader_PI"`
	Type         string   `xml:"type"`
	Length       uint32   `xml:"msgLen"`
	ErrorLength  uint32   `xml:"errorLen"`
	StreamLength uint32   `xml:"bsLen"`
	Info         int      `xml:"intInfo"`
}

func (h header) write(w io.Writer) error {
	text, err := xml.Marshal(h)
	if err != nil {
		return err
	}
	_, err = w.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(text))), text...))
	return err
}

func send(w io.Writer, kind, body string) error {
	if err := (header{Type: kind, Length: uint32(len(body))}).write(w); err != nil {
		return err
	}
	_, err := io.WriteString(w, body)
	return err
}

// receive reads a message of one kind, and returns its result, if it has one.
func receive(r io.Reader, kind string) (string, error) {
	var size uint32
	if err := binary.Read(r, binary.BigEndian, &size); err != nil {
		return "", fmt.Errorf("iRODS broke off the connection: %w", err)
	}
	var h header
	if err := readXML(r, size, &h); err != nil {
		return "", err
	}
	var body struct {
		Status int    `xml:"status"`
		Result string `xml:"result"`
	}
	if err := readXML(r, h.Length, &body); err != nil {
		return "", err
	}
	if h.Type != kind || body.Status < 0 {
		return "", fmt.Errorf("iRODS turned the connection down, with the status %d", body.Status)
	}
	return body.Result, nil
}

func readXML(r io.Reader, size uint32, into any) error {
	if size > maxMessage {
		return errors.New("what answers on iRODS's port is not iRODS")
	}
	text := make([]byte, size)
	if _, err := io.ReadFull(r, text); err != nil {
		return fmt.Errorf("iRODS broke off the connection: %w", err)
	}
	return xml.Unmarshal(text, into)
}
