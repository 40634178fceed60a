package site

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/rodsgate/rodsgate/broker/internal/proof/receipt"
)

// A form takes effect once, however often it is sent. Each page gives its forms a new
// ID, and each browser has a secret cookie. A request with the same ID, cookie, URL
// and values as an earlier one gets that one's reply.
const (
	formIDField   = "form_id"
	browserCookie = "__Host-rodsgate-browser"
	// putOffKey marks a request that putOff redirected before its form took effect.
	putOffKey = "put-off"
	// formTime limits a form's handler, which keeps running if the browser disconnects.
	formTime = 5 * time.Minute
)

var postForm = regexp.MustCompile(`(?i)<form\s(?:[^>]*\s)?method\s*=\s*["']?post\b[^>]*>`)

// stampForms adds the form ID to each POST form of a rendered page, so that customised
// templates need no field for it. User text is escaped by then, and cannot look like a
// form.
func stampForms(c echo.Context, page []byte) []byte {
	if !postForm.Match(page) {
		return page
	}
	if cookie(c, browserCookie) == "" {
		setCookie(c, browserCookie, rand.Text())
	}
	return postForm.ReplaceAll(page, []byte(`${0}<input type="hidden" name="`+formIDField+`" value="`+rand.Text()+`">`))
}

// once is the middleware for this, and must run after the form is parsed. A request
// without an ID, such as a program's, takes effect each time.
func (s *Site) once(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		r := c.Request()
		id, browser := field(c, formIDField), cookie(c, browserCookie)
		r.PostForm.Del(formIDField)
		r.Form.Del(formIDField)
		if id == "" || browser == "" {
			return next(c)
		}
		key, err := submissionKey(r, browser, id)
		if err != nil {
			return err
		}
		// Ignore cancellation: a double click aborts the first request, and the second needs its reply.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), formTime)
		defer cancel()
		first, earlier, err := receipt.Claim(ctx, s.DB, key, s.Now())
		if err != nil {
			return err
		}
		if !first {
			return s.repeat(c, earlier)
		}
		c.SetRequest(r.WithContext(ctx))
		return s.actAndKeep(c, key, next)
	}
}

func submissionKey(r *http.Request, browser, id string) (receipt.Key, error) {
	sum := sha256.New()
	_, _ = fmt.Fprintf(sum, "%q %q %q %q", browser, id, r.URL.RequestURI(), r.PostForm.Encode())
	if r.MultipartForm != nil {
		for _, name := range slices.Sorted(maps.Keys(r.MultipartForm.File)) {
			for _, upload := range r.MultipartForm.File[name] {
				file, err := upload.Open()
				if err != nil {
					return receipt.Key{}, err
				}
				_, _ = fmt.Fprintf(sum, " %q %d ", name, upload.Size)
				_, err = io.Copy(sum, file)
				_ = file.Close()
				if err != nil {
					return receipt.Key{}, err
				}
			}
		}
	}
	return receipt.Key(sum.Sum(nil)), nil
}

// outcome is the stored reply to a form that took effect.
type outcome struct {
	Status int
	Header http.Header
	Body   []byte
	// Before and After are the session cookie before and after the form was handled.
	Before, After string
	// Private says that the reply may be repeated only while the session After is live.
	Private bool
}

// heldReply buffers a reply until it is stored, so that a slow browser does not delay a repeat.
type heldReply struct {
	http.ResponseWriter
	body bytes.Buffer
}

func (h *heldReply) WriteHeader(int)             {}
func (h *heldReply) Write(p []byte) (int, error) { return h.body.Write(p) }

func (s *Site) actAndKeep(c echo.Context, key receipt.Key, act echo.HandlerFunc) error {
	reply := c.Response()
	held := &heldReply{ResponseWriter: reply.Writer}
	reply.Writer = held
	err := act(c)
	reply.Writer = held.ResponseWriter

	ctx := c.Request().Context()
	var failed error
	if err == nil && acted(c) {
		plain, _ := json.Marshal(outcomeOf(c, held.body.Bytes())) // text and numbers only
		failed = receipt.Keep(ctx, s.DB, key, plain)
	} else {
		failed = receipt.Release(ctx, s.DB, key)
	}
	if failed != nil { // the reply may hold the only copy of a secret, so it still goes out
		s.Log.Error("the outcome of a form was not stored", "route", c.Path(), "error", failed)
	}
	if reply.Committed {
		reply.Writer.WriteHeader(reply.Status)
		_, _ = held.body.WriteTo(reply.Writer) // the browser may have hung up
	}
	return err
}

// acted tells whether the form took effect, so that its reply is stored. Only pages
// and redirects count: a passkey's challenge, which is JSON, must be new each time.
func acted(c echo.Context) bool {
	reply := c.Response()
	page := strings.HasPrefix(reply.Header().Get(echo.HeaderContentType), echo.MIMETextHTML)
	succeeded := reply.Status == http.StatusSeeOther || reply.Status == http.StatusOK && page
	return succeeded && c.Get(putOffKey) == nil
}

func outcomeOf(c echo.Context, body []byte) outcome {
	session := cookie(c, sessionCookie)
	o := outcome{
		Status: c.Response().Status, Header: c.Response().Header(), Body: body, Before: session, After: session,
		Private: c.Get(visitKey) != nil,
	}
	for _, set := range (&http.Response{Header: o.Header}).Cookies() {
		if set.Name == sessionCookie {
			o.After, o.Private = set.Value, set.Value != ""
		}
	}
	return o
}

// repeat sends a stored reply again, unless the browser has since signed out or in:
// the next person at a shared computer must not see it.
func (s *Site) repeat(c echo.Context, earlier []byte) error {
	var o outcome
	session := cookie(c, sessionCookie)
	show := json.Unmarshal(earlier, &o) == nil && (session == o.Before || session == o.After)
	if show && o.Private {
		live, a, err := s.Sessions.Resume(c.Request().Context(), o.After)
		if err != nil {
			return err
		}
		show = live != nil && s.Logins.Serves(a)
	}
	if !show {
		if _, err := s.visitor(c); err != nil {
			return err
		}
		return s.tell(c, http.StatusConflict, message{
			Title: "This form was sent already", Link: "/", LinkText: "Go to the start page",
			Text: "Nothing was done a second time. If you do want it done again, open the form anew.",
		})
	}
	maps.Copy(c.Response().Header(), o.Header)
	c.Response().WriteHeader(o.Status)
	_, _ = c.Response().Write(o.Body) // the browser may have hung up
	return nil
}
