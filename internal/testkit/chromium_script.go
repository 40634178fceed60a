package testkit

import (
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
)

// Script runs JavaScript in the page, and returns the text that it gives or promises.
func (b *Chromium) Script(expression string) string {
	b.t.Helper()
	return run(b, chromedp.Evaluate[string](expression, func(p *runtime.EvaluateParams) { chromedp.EvalAwaitPromise(p) }))
}

// Reload loads the page again, which sends the form that led to it again.
func (b *Chromium) Reload() {
	b.t.Helper()
	b.navigate(chromedp.Reload())
}

// splitWords lists the words in headings that a line break falls into.
const splitWords = `[...document.querySelectorAll("h1, h2, h3")].flatMap((heading) => {
	const texts = document.createTreeWalker(heading, NodeFilter.SHOW_TEXT), split = [];
	while (texts.nextNode()) {
		for (const word of texts.currentNode.data.matchAll(/[\p{L}\d]+/gu)) {
			const range = new Range();
			range.setStart(texts.currentNode, word.index);
			range.setEnd(texts.currentNode, word.index + word[0].length);
			if (range.getClientRects().length > 1) split.push(word[0]);
		}
	}
	return split;
})`
