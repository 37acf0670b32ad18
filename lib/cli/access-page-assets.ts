export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #fff; --band: #f3f4f7; --ink: #1b1f2a; --soft: #555d6e; --line: #d5d9e2;
  --yes: #14532d; --yes-fill: #dcf5e4; --doubt: #6b4300; --doubt-fill: #fdf0cf
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    --page: #14161c; --band: #1e222b; --ink: #e9ebf1; --soft: #a3abbd; --line: #363c4a;
    --yes: #a7ecc2; --yes-fill: #173a27; --doubt: #ffdc8f; --doubt-fill: #423311
  }
}
* { box-sizing: border-box }
[hidden] { display: none !important }
body { margin: 0; padding: 1.5rem; background: var(--page); color: var(--ink); font: 15px/1.45 system-ui, sans-serif }
h1 { margin: 0; font-size: 1.5rem }
h2 { margin: 2rem 0 .5rem; font-size: 1.1rem }
h1, p, li, dd { max-width: 62rem; overflow-wrap: anywhere }
p { margin: .25rem 0 }
ul { margin: .75rem 0; padding-left: 1.25rem }
.soft, .no, .servedBy, .filters { color: var(--soft) }
.controls { display: flex; flex-wrap: wrap; gap: .75rem 1rem; align-items: end; margin: 1rem 0 }
label { display: grid; gap: .2rem; max-width: 100%; font-weight: 600 }
input, select {
  width: 20rem; max-width: 100%; height: 2.4rem; padding: 0 .6rem; border: 1px solid var(--soft); border-radius: .4rem;
  background: var(--page); color: inherit; font: 400 1em system-ui, sans-serif
}
output { padding-bottom: .5rem }
table { min-width: 100%; margin-bottom: 1rem; border-collapse: collapse; font-size: .9rem }
th, td { padding: .4rem .6rem; border-bottom: 1px solid var(--line); text-align: left; vertical-align: top }
thead th { position: sticky; top: 0; background: var(--band); vertical-align: bottom }
tbody th { min-width: 12rem; font-weight: 400; overflow-wrap: anywhere }
tbody th span { display: block }
code { font: 600 .95em ui-monospace, monospace }
.needs { min-width: 11rem }
.filters { min-width: 9rem; font-size: .8rem; overflow-wrap: anywhere }
.caller { text-align: center }
.crowded .caller { padding-inline: .3rem; font-size: .85em }
.crowded thead .caller span { display: inline-block; writing-mode: vertical-rl; rotate: 180deg; white-space: nowrap }
.yes { background: var(--yes-fill); color: var(--yes); font-weight: 600 }
.unknown, .check, .partly { background: var(--doubt-fill); color: var(--doubt); font-weight: 600 }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .3rem .75rem; align-items: start }
dt { padding: 0 .5rem; text-align: center }
dd { margin: 0 }
@page { size: landscape }
@media print {
  body { padding: 0; font-size: 10px }
  table, .filters { font-size: 1em }
  tbody th, .needs, .filters { min-width: 0 }
  thead th { position: static }
  tr { break-inside: avoid }
}
`

/** It reads the page and holds nothing of the application's, so that no name can become code. */
export const SCRIPT = `
const search = document.getElementById('search')
const caller = document.getElementById('caller')
const rows = [...document.querySelectorAll('tbody tr')]

function narrow () {
  const words = search.value.toLowerCase().split(/\\s+/).filter(Boolean)
  const chosen = caller.value
  for (const cell of document.querySelectorAll('[data-caller]')) {
    cell.hidden = chosen !== '' && cell.dataset.caller !== chosen
  }
  for (const row of rows) {
    const text = [...row.cells].map((cell) => cell.textContent).join(' ').toLowerCase()
    const mayPass = row.querySelector('[data-caller]:not([hidden]):not(.no)') !== null
    row.hidden = !words.every((word) => text.includes(word)) || (chosen !== '' && !mayPass)
  }
  const shown = rows.filter((row) => !row.hidden).length
  document.getElementById('count').textContent = shown + ' of ' + rows.length + (rows.length === 1 ? ' row' : ' rows')
}

search.addEventListener('input', narrow)
caller.addEventListener('change', narrow)
addEventListener('pageshow', narrow)
document.querySelector('.controls').hidden = false
narrow()
`
