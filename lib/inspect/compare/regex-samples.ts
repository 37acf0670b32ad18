/** The characters that a class is tried with, the most readable first. */
const ALPHABET = [...'123456789xyzabcdefghijklmnopqrstuvw0XYZABCDEFGHIJKLMNOPQRSTUVW-_.~@:,+=!$ é中']
const MOST_SAMPLES = 48
const LONGEST_SAMPLE = 256

const GROUP_START = /\((?:\?(?:[:=!]|<[=!]|<\w+>))?/
const CLASS = /\[(?:\\.|[^\]\\])*\]/
const ESCAPE = /\\(?:[pP]\{[^}]*\}|u\w{4}|x\w\w|.)/
const REPEAT = /(?:\{\d+(?:,\d*)?\}|[*+?])\??/
const TOKEN = new RegExp([GROUP_START, CLASS, ESCAPE, REPEAT, /./].map(({ source }) => source).join('|'), 'gsu')
const QUANTIFIER = /^(?:([*+?])|\{(\d+)(,?)(\d*)\})/
const LOOK_AROUND = /^\(\?<?[=!]/
const WITHOUT_WIDTH = ['^', '$', '\\b', '\\B']

/** Texts that the regex probably matches. It ignores look-arounds and back references, so test each. */
export function regexSamples (regex: string): string[] {
  return alternatives([...regex.match(TOKEN) ?? []].reverse())
}

/** Takes tokens from the end of the list, up to and with the one that closes the group. */
function alternatives (tokens: string[]): string[] {
  const branches: string[][] = []
  let texts = ['']
  for (let token = tokens.pop(); token !== undefined && token !== ')'; token = tokens.pop()) {
    if (token === '|') {
      branches.push(texts)
      texts = ['']
    } else {
      texts = followedBy(texts, repeated(atom(token, tokens), tokens))
    }
  }
  return interleave([...branches, texts])
}

function atom (token: string, tokens: string[]): string[] {
  if (token[0] === '(') {
    const inside = alternatives(tokens)
    return LOOK_AROUND.test(token) ? [''] : inside
  }
  if (WITHOUT_WIDTH.includes(token)) return ['']
  const isClass = token === '.' || token[0] === '[' || /^\\\w/.test(token)
  return isClass ? membersOf(token) : [token.replace(/^\\/, '')]
}

function membersOf (token: string): string[] {
  try {
    const test = new RegExp(`^${token}$`, /\\p\{/i.test(token) ? 'u' : '')
    const members = [...new Set([...ALPHABET, ...token])].filter((character) => test.test(character))
    const ofEachKind = [/\d/, /[a-z]/, /[A-Z]/, /\W/].flatMap((kind) => members.find((one) => kind.test(one)) ?? [])
    return [...new Set([...ofEachKind, ...members])]
  } catch {
    return []
  }
}

function repeated (texts: string[], tokens: string[]): string[] {
  const [quantifier, sign, least = '0', comma, most] = QUANTIFIER.exec(tokens.at(-1) ?? '') ?? []
  if (quantifier === undefined) return texts
  tokens.pop()
  const fewest = sign === '+' ? 1 : Number(least)
  const limit = sign === '?' ? 1 : comma === '' ? fewest : Number(most || Infinity)
  const counts = [Math.max(fewest, 1), fewest, fewest + 1, fewest + 4, limit]
    .filter((count) => count <= Math.min(limit, LONGEST_SAMPLE))
  return interleave([...new Set(counts)].map((count) => texts.map((text) => text.repeat(count))))
}

/** Varies one part at a time, so that the number of samples does not multiply. */
export function followedBy (starts: readonly string[], ends: readonly string[]): string[] {
  const [start] = starts
  const [end] = ends
  if (start === undefined || end === undefined) return []
  return interleave([starts.map((other) => other + end), ends.map((other) => start + other)])
}

function interleave (lists: ReadonlyArray<readonly string[]>): string[] {
  const mixed = Array.from({ length: MOST_SAMPLES }, (_, position) => lists.flatMap((list) => list[position] ?? []))
  return [...new Set(mixed.flat())].filter(({ length }) => length <= LONGEST_SAMPLE).slice(0, MOST_SAMPLES)
}
