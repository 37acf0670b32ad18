import { appendTo } from '../../common/values.js'
import { literalSegments, takes, type Pattern, type Segment } from '../../paths/pattern.js'
import { segmentsOf } from '../../paths/request-path.js'
import { patternOf, shapeOf } from './route-shape.js'
import { SegmentSamples } from './segment-samples.js'
import type { Route } from './side.js'

const MOST_PATHS = 100_000

export interface PathSample {
  /** Decoded. */
  path: string
  /** Those whose pattern matches it. */
  routes: Route[]
}

/** A pattern, and how far a path has got in it. */
interface Progress {
  id: number
  segments: readonly Segment[]
  position: number
}

/**
 * A path for each set of patterns that can match together, where a route is among them. No declaration tells apart two
 * paths that match the same patterns, so these stand for all.
 *
 * It grows paths a segment at a time, and drops one that has got as far in every pattern as an earlier one.
 */
export function samplePaths (
  routes: readonly Route[], boundaries: readonly Pattern[]
): { samples: PathSample[], isComplete: boolean } {
  const routesByShape = new Map<string, Route[]>()
  for (const route of routes) appendTo(routesByShape, shapeOf(route.pattern), route)
  const patterns = new Map([...routes.map(({ pattern }) => pattern), ...boundaries].map((one) => [shapeOf(one), one]))
  const routesById = [...patterns.keys()].map((shape) => routesByShape.get(shape))

  const texts = new SegmentSamples()
  const start = [...patterns.values()].flatMap(({ segments }, id) => reach({ id, segments, position: 0 }))
  const stems = new Map([['start', { path: '', state: start }]])
  const samples = new Map<string, PathSample>()

  // A map's iterator also visits what is added on the way.
  for (const stem of stems.values()) {
    if (stems.size > MOST_PATHS) return { samples: [...samples.values()], isComplete: false }
    for (const text of nextTexts(stem.state, texts)) {
      const state = advance(stem.state, text)
      if (!state.some(({ id }) => routesById[id] !== undefined)) continue
      const path = `${stem.path}/${text}`
      const matching = state.filter(isAtEnd).map(({ id }) => id)
      const served = matching.flatMap((id) => routesById[id] ?? [])
      // A directory may have a welcome file.
      const kind = `${matching.join()}${text === '' ? '/' : ''}`
      if (served.length > 0 && !samples.has(kind)) samples.set(kind, { path, routes: served })

      const open = state.filter((progress) => !isAtEnd(progress))
      const key = open.map(({ id, position }) => `${id}:${position}`).join()
      if (text !== '' && !stems.has(key)) stems.set(key, { path, state: open })
    }
  }
  return { samples: [...samples.values()], isComplete: texts.isComplete }
}

function isAtEnd ({ segments, position }: Progress): boolean {
  return position === segments.length
}

/** A catch-all may take nothing. */
function reach (progress: Progress): Progress[] {
  const { segments, position } = progress
  return segments[position]?.kind === 'rest' ? [progress, { ...progress, position: position + 1 }] : [progress]
}

function advance (state: readonly Progress[], text: string): Progress[] {
  const next: Progress[] = []
  for (const progress of state) {
    const { id, segments, position } = progress
    const segment = segments[position]
    if (segment === undefined || !takes(segment, text)) continue
    next.push(...reach(segment.kind === 'rest' ? progress : { id, segments, position: position + 1 }))
  }
  return next
}

function nextTexts (state: readonly Progress[], texts: SegmentSamples): Set<string> {
  const segments = state.flatMap(({ segments, position }) => segments[position] ?? [])
  const literals = new Set(segments.flatMap((segment) => segment.kind === 'literal' ? segment.text : []))
  const tested = segments.filter((segment) => segment.kind === 'tested')
  return new Set([...texts.beside(literals, tested), ...literals, ''])
}

/** Patterns that take below `to` what this one takes below `from`. */
export function movePattern ({ segments }: Pattern, from: string, to: string): Pattern[] {
  const state = segmentsOf(from).reduce(advance, reach({ id: 0, segments, position: 0 }))
  const base = literalSegments(to, { ignoreCase: false, ignoreTrailingSlash: false })
  return state.map(({ position }) => patternOf([...base, ...segments.slice(position)]))
}
