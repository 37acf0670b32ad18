import { PatternRelations } from '../../paths/pattern-relations.js'
import { matchesAny, type Pattern } from '../../paths/pattern.js'
import { isWithin, type RequestPath } from '../../paths/request-path.js'
import { placesIn } from './needs.js'
import { patternOfText, wildcardOfServlet } from './route-shape.js'

const RELATIONS = new PatternRelations({ ignoreCase: false, ignoreTrailingSlash: false })

type Reading = Array<{ included: Pattern[], excluded: Pattern[], needs: string }>

/**
 * The places that a row's NEEDS names. Their patterns come without the context path and without their language, so
 * each possible reading is kept, and a path has a place only if they agree.
 */
export class Places {
  private readonly readings: Reading[]

  /** `bases` are the paths that the context may have, the shortest first. */
  constructor (needs: string, route: Pattern, bases: readonly string[]) {
    const places = placesIn(needs)
    const readingsAt = (base: string): Reading[] => [false, true].map((asServlet) => {
      const compile = (written: string): Pattern => patternOfPlace(base, written, asServlet)
      return places.map(({ included, excluded, needs }) => {
        return { included: included.map(compile), excluded: excluded.map(compile), needs }
      })
    })
    const fits = (reading: Reading): boolean => reading.every(({ included }) => {
      return included.every((pattern) => RELATIONS.mayOverlap(pattern, route))
    })
    const byBase = bases.map((base) => readingsAt(base).filter(fits)).filter(({ length }) => length > 0)
    // A pattern that starts with a name shows where the context ends: `/files/secret` is not under `/files` again.
    const isAnchored = places.some(({ included }) => included.some((written) => /^\/[^*{?/]+(\/|$)/.test(written)))
    this.readings = (isAnchored ? byBase.slice(0, 1) : byBase).flat()
  }

  get patterns (): Pattern[] {
    return this.readings.flat().flatMap(({ included, excluded }) => [...included, ...excluded])
  }

  needsAt (path: RequestPath): string | undefined {
    const found = new Set(this.readings.map((reading) => reading.find(({ included, excluded }) => {
      return (included.length === 0 || matchesAny(included, path)) && !matchesAny(excluded, path)
    })?.needs))
    return found.size === 1 ? [...found][0] : undefined
  }
}

/** A context's path is one that all of its rows start with. */
export function basesOf (paths: readonly string[]): string[] {
  const segments = paths[0]?.split('/') ?? []
  const starts = segments.map((_, position) => segments.slice(0, position + 1).join('/'))
  return ['', ...starts.filter((base) => /^\/[^*{:]+$/.test(base) && paths.every((path) => isWithin(path, base)))]
}

function patternOfPlace (base: string, written: string, asServlet: boolean): Pattern {
  if (written === "''") return patternOfText(`${base}/`)
  const isExtension = written.startsWith('*.')
  const path = isExtension ? `${base}/${written}` : base + written
  const mayBeServlet = isExtension || (asServlet && written.endsWith('/*'))
  return (mayBeServlet ? wildcardOfServlet(path) : undefined) ?? patternOfText(path)
}
