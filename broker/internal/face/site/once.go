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

// A form acts once, however often it is sent. Each page gives its forms a new
// ID, and each browser has a secret cookie. A request that repeats both, the
// address and every value gets the reply that the first one got.
const (
	formIDField   = "form_id"
	browserCookie = "__Host-rodsgate-browser"
	// putOffKey marks a request that was sent elsewhere before its form could act.
	putOffKey = "put-off"
	// formTime bounds the work of a form, which a browser that hangs up does not stop.
	formTime = 5 * time.Minute
)

var postForm = regexp.MustCompile(`(?i)<form\s(?:[^>]*\s)?method\s*=\s*["']?post\b[^>]*>`)

// stampForms works on the finished page, so that a site's own templates need no
// field for it. What users wrote is escaped by then, and cannot look like a form.
func stampForms(c echo.Context, page []byte) []byte {
	if !postForm.Match(page) {
		return page
	}
	if cookie(c, browserCookie) == "" {
		setCookie(c, browserCookie, rand.Text())
	}
	return postForm.ReplaceAll(page, []byte(`${0}<input type="hidden" name="`+formIDField+`" value="`+rand.Text()+`">`))
}

// once follows the reading of a form. A request that did not come from one of
// our pages, such as a program's, has no ID and acts each time.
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
		// A double click hangs up on the first request, whose outcome the second needs.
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
				if _ = file.Close(); err != nil {
					return receipt.Key{}, err
				}
			}
		}
	}
	return receipt.Key(sum.Sum(nil)), nil
}

// outcome is the reply to a form that has acted.
type outcome struct {
	Status int
	Header http.Header
	Body   []byte
	// Before and After are the browser's session cookie around the form.
	Before, After string
	// Private says that the reply is for the session After alone.
	Private bool
}

// heldReply keeps a reply back until its outcome is stored, so that a browser
// that is slow to read holds up no repeat.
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

// acted is false for a refusal, and for what is neither a page nor a redirect:
// a passkey's challenge must be new each time.
func acted(c echo.Context) bool {
	reply := c.Response()
	page := strings.HasPrefix(reply.Header().Get(echo.HeaderContentType), echo.MIMETextHTML)
	return c.Get(putOffKey) == nil && (reply.Status == http.StatusSeeOther || reply.Status == http.StatusOK && page)
}

func outcomeOf(c echo.Context, body []byte) outcome {
	session := cookie(c, sessionCookie)
	o := outcome{Status: c.Response().Status, Header: c.Response().Header(), Body: body, Before: session, After: session, Private: c.Get(visitKey) != nil}
	for _, set := range (&http.Response{Header: o.Header}).Cookies() {
		if set.Name == sessionCookie {
			o.After, o.Private = set.Value, set.Value != ""
		}
	}
	return o
}

// repeat gives an earlier outcome again, unless the browser has since signed
// out or in: the next person at a shared computer must not see it.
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
