package testkit

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Chromium is one tab of a real browser.
type Chromium struct {
	t   testing.TB
	ctx context.Context
}

// StartChromium opens a browser that can reach loopback only.
func StartChromium(t testing.TB) *Chromium {
	Slow(t, "Chromium")
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(Program(t, cmp.Or(os.Getenv("CHROMIUM"), "chromium"), "chromium-browser", "google-chrome")),
		chromedp.IgnoreCertErrors, chromedp.DisableGPU, chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.*, EXCLUDE localhost"))
	if os.Geteuid() == 0 { // as root it does not start otherwise
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stop := context.WithTimeout(context.Background(), 15*time.Minute)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, stopTab := chromedp.NewContext(ctx)
	t.Cleanup(func() { stopTab(); stopBrowser(); stop() })
	require.NoError(t, chromedp.Do(ctx))
	return &Chromium{t, ctx}
}

func run[T any](b *Chromium, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, time.Minute)
	defer cancel()
	value, err := chromedp.Run(ctx, action)
	require.NoError(b.t, err)
	return value
}

func (b *Chromium) navigate(action chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, time.Minute)
	defer cancel()
	_, err := chromedp.RunResponse(ctx, action)
	require.NoError(b.t, err)
}

// Open goes to a URL.
func (b *Chromium) Open(url string) { b.navigate(chromedp.Navigate(url)) }

// Type puts text in a field.
func (b *Chromium) Type(selector, text string) {
	b.t.Helper()
	run(b, chromedp.Evaluate[string](fmt.Sprintf(`document.querySelector(%q).value = ""`, selector)))
	run(b, chromedp.SendKeys(chromedp.CSS(selector), text))
}

// Tick clicks something that leads nowhere.
func (b *Chromium) Tick(selector string) { run(b, chromedp.Click(chromedp.CSS(selector))) }

// Press clicks the first button or link with that text, and waits for the next page.
func (b *Chromium) Press(text string) {
	b.t.Helper()
	require.Contains(b.t, b.Text("body"), text)
	b.navigate(chromedp.Click(fmt.Sprintf(`(//button|//a)[normalize-space()=%q]`, text)))
}

// Text is what an element shows.
func (b *Chromium) Text(selector string) string {
	b.t.Helper()
	return run(b, chromedp.Evaluate[string](fmt.Sprintf(`document.querySelector(%q).innerText`, selector)))
}

// Inspect holds the page against axe-core, and for overflow and split headings, at phone and desktop
// width, light and dark. With RODSGATE_SCREENSHOTS set it saves pictures there.
func (b *Chromium) Inspect(name string) {
	b.t.Helper()
	run(b, chromedp.Evaluate[chromedp.Void](Read(b.t, filepath.Join(Root(b.t), ".tools/axe/node_modules/axe-core/axe.min.js"))))
	await := func(p *runtime.EvaluateParams) { chromedp.EvalAwaitPromise(p) }
	for _, width := range []int64{360, 1200} {
		for _, scheme := range []string{"light", "dark"} {
			view := fmt.Sprintf("%s-%d-%s", name, width, scheme)
			run(b, chromedp.EmulateViewport(width, 640))
			_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia,
				emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
			require.NoError(b.t, err)
			assert.Empty(b.t, run(b, chromedp.Evaluate[[]string](
				`axe.run({preload: false}).then(r => r.violations.map(v => v.id + ": " + v.nodes.map(n => n.html).join(" ")))`,
				await)), view)
			assert.LessOrEqual(b.t, run(b, chromedp.Evaluate[int64](`document.documentElement.scrollWidth`)), width, view)
			assert.Empty(b.t, run(b, chromedp.Evaluate[[]string](splitWords)), view)
			if dir := os.Getenv("RODSGATE_SCREENSHOTS"); dir != "" {
				require.NoError(b.t, os.MkdirAll(dir, 0o755))
				require.NoError(b.t, os.WriteFile(filepath.Join(dir, view+".png"), run(b, chromedp.FullScreenshot(100)), 0o644))
			}
		}
	}
}
