import { isDotSegment } from '../../paths/canonical-path.js'
import { takes, type TestedSegment } from '../../paths/pattern.js'
import { followedBy, regexSamples } from './regex-samples.js'

/** For a variable. Where one is a literal of some pattern or fits a regex, the next may not. */
const PLAIN = ['1', 'x', 'x1', '2']
const ODD = ['X', '-', 'x.y', 'any-1_X~']
const NOT_IN_A_SEGMENT = /[/\\\p{Cc}\p{Surrogate}]/u
const SPARES = 4
const MOST_KINDS = 1000

// In a segment's signature: a regex in braces, a wildcard, or text.
const SIGNATURE_TOKEN = /\{(?:[^{}\\]|\\.|\{[^{}]*\})*\}|[*?]|[^{*?]+|\{/gs

/** Finds a text for each way in which some segments such as `*.js` or `{id:\d+}` can match or fail together. */
export class SegmentSamples {
  /** False once there were more kinds of text than the limit. */
  isComplete = true
  private readonly known = new Map<string, string[][]>()

  /** None of them is among the `literals`. */
  beside (literals: ReadonlySet<string>, segments: readonly TestedSegment[]): string[] {
    const bySignature = new Map(segments.map((segment) => [segment.signature, segment]))
    const key = [...bySignature.keys()].sort().join('\0')
    const kinds = this.known.get(key) ?? this.kindsOfText([...bySignature.values()])
    this.known.set(key, kinds)
    return kinds.map((texts) => texts.find((text) => !literals.has(text)) ?? `${texts[0]}~1`)
  }

  /** The texts of one list are taken by the same segments. */
  private kindsOfText (segments: readonly TestedSegment[]): string[][] {
    const kinds = new Map<string, string[]>()
    function add (text: string): void {
      if (text === '' || isDotSegment(text) || NOT_IN_A_SEGMENT.test(text)) return
      const kind = segments.map((segment) => Number(takes(segment, text))).join('')
      const texts = kinds.get(kind) ?? []
      if (texts.length < SPARES && !texts.includes(text)) kinds.set(kind, [...texts, text])
    }

    const owners = segments.map((segment) => ({ segment, own: samplesOf(segment) }))
    for (const text of [...PLAIN, ...owners.flatMap(({ own }) => own), ...ODD]) add(text)
    // A map's iterator also visits what is added on the way.
    for (const [text = ''] of kinds.values()) {
      if (kinds.size > MOST_KINDS) {
        this.isComplete = false
        break
      }
      for (const { segment, own } of owners) blends(text, segment, own[0] ?? '').forEach(add)
    }
    return [...kinds.values()]
  }
}

function samplesOf ({ signature }: TestedSegment): string[] {
  return (signature.match(SIGNATURE_TOKEN) ?? []).map(samplesOfToken).reduce(followedBy, [''])
}

function samplesOfToken (token: string): string[] {
  if (token === '*') return ['x', '1', 'y', 'xy1', '']
  if (token === '?') return ['x', '1', 'y']
  return token.length > 1 && token[0] === '{' ? regexSamples(token.slice(1, -1)) : [token]
}

/** Texts that may fit the segment and still fit what `text` does. */
function blends (text: string, segment: TestedSegment, own: string): string[] {
  const { prefix, suffix, signature } = segment
  if (takes(segment, text)) return []
  const halves = Array.from({ length: Math.min(text.length, 12) }, (_, position) => position + 1)
  const overlaid = signature.includes('?') ? [overlay(text, signature, 0), overlay(text, signature, -1)] : []
  const spliced = segment.openBetween ? [] : halves.map((cut) => text.slice(0, cut) + own + text.slice(cut))
  return [prefix + text + suffix, text + own, own + text, ...overlaid, ...spliced]
    .filter((blend) => takes(segment, blend))
}

/** Fills each `?` from the text, lined up at its start or its end. */
function overlay (text: string, signature: string, end: 0 | -1): string {
  const characters = [...signature.replaceAll('*', '')]
  const shift = end === 0 ? 0 : text.length - characters.length
  return characters.map((character, position) => character === '?' ? text[position + shift] ?? 'x' : character).join('')
}
