import type { FastifyReply } from 'fastify'

export function escapeHtml (text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}

const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f3f4f7;
  --card: #fff;
  --ink: #1b1f2a;
  --line: #7c8496;
  --accent: #2748b8;
  --on-accent: #fff;
  --bad: #a11d1d;
  --good: #16603a
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #14161c;
    --card: #1e222b;
    --ink: #e9ebf1;
    --accent: #9db3ff;
    --on-accent: #10142a;
    --bad: #ffa3a3;
    --good: #8fdcb0
  }
}
* { box-sizing: border-box }
body {
  margin: 0;
  min-height: 100vh;
  display: grid;
  place-items: center;
  padding: 1rem;
  background: var(--page);
  color: var(--ink);
  font: 1rem/1.5 system-ui, sans-serif
}
main {
  width: 100%;
  max-width: 24rem;
  padding: 2rem;
  border-radius: .75rem;
  background: var(--card);
  box-shadow: 0 2px 16px #0002;
  overflow-wrap: anywhere
}
h1 { margin: 0 0 1.25rem; font-size: 1.5rem }
label { display: block; margin-bottom: .25rem; font-weight: 600 }
input:not([type=checkbox]), button, .button {
  display: block;
  width: 100%;
  min-height: 2.75rem;
  padding: .55rem .75rem;
  border-radius: .4rem;
  font: inherit
}
input:not([type=checkbox]) {
  margin-bottom: 1rem;
  border: 1px solid var(--line);
  background: none;
  color: inherit
}
.check { display: flex; gap: .6rem; align-items: center; margin-bottom: 1rem; font-weight: 400 }
.check input { width: 1.25rem; height: 1.25rem; margin: 0; accent-color: var(--accent) }
button {
  border: 0;
  background: var(--accent);
  color: var(--on-accent);
  font-weight: 600;
  cursor: pointer
}
.button {
  margin-top: .75rem;
  border: 1px solid var(--accent);
  color: var(--accent);
  font-weight: 600;
  text-align: center;
  text-decoration: none
}
:focus-visible { outline: 3px solid var(--accent); outline-offset: 2px }
[role=alert], [role=status] {
  margin: 0 0 1.25rem;
  padding: .1rem .75rem;
  border-left: 4px solid;
  color: var(--good)
}
[role=alert] { color: var(--bad) }
`

/** No script and nothing fetched, so it works under a strict Content-Security-Policy. `content` and `head` are HTML. */
export function renderPage (title: string, content: string, head: string = ''): string {
  // Under 'no-referrer', which helmet sets, a browser would post the form with 'Origin: null'.
  // Turbo is to load it as a page of its own, from inside a frame too.
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="referrer" content="same-origin">
<meta name="turbo-visit-control" content="reload">
<link rel="icon" href="data:,">
<title>${escapeHtml(title)}</title>
<style>${STYLE}</style>${head}
</head>
<body>
<main>
<h1>${escapeHtml(title)}</h1>
${content}
</main>
</body>
</html>
`
}

export function renderButtonLink (label: string, url: string): string {
  return `<a class="button" href="${escapeHtml(url)}">${escapeHtml(label)}</a>`
}

export function sendPage (reply: FastifyReply, html: string): FastifyReply {
  if (!reply.hasHeader('x-frame-options')) reply.header('x-frame-options', 'DENY')
  return reply.header('cache-control', 'no-store').type('text/html; charset=utf-8').send(html)
}
