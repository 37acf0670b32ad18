import { PatternRelations } from '../../paths/pattern-relations.js'
import type { Pattern, Segment } from '../../paths/pattern.js'
import { hasRegex, shapeOf } from './route-shape.js'
import type { Boundary, Route, Side } from './side.js'

const RELATIONS = new PatternRelations({ ignoreCase: false, ignoreTrailingSlash: false })

/** Two regexes can differ at a text that no sample has, so samples cannot show that a change to one is harmless. */
export class BlindSpots {
  private readonly changed: Pattern[]

  constructor (old: Side, current: Side) {
    const keyOf = ({ pattern, meaning }: Boundary): string => `${shapeOf(pattern)}\n${meaning}`
    const onlyIn = (side: Side, other: Side): Boundary[] => {
      const kept = new Set(other.boundaries.map(keyOf))
      return side.boundaries.filter((boundary) => !kept.has(keyOf(boundary)))
    }
    this.changed = [...onlyIn(old, current), ...onlyIn(current, old)]
      .map(({ pattern }) => pattern)
      .filter(({ segments }) => segments.some(({ kind }) => kind === 'tested'))
  }

  /** The changed pattern that may take paths of the route which no sample stands for. */
  within ({ pattern: route }: Route): Pattern | undefined {
    return this.changed.find((pattern) => {
      return RELATIONS.mayOverlap(pattern, route) && !RELATIONS.covers(pattern, route) && meetAtRegex(pattern, route)
    })
  }
}

function meetAtRegex (boundary: Pattern, route: Pattern): boolean {
  return boundary.segments.some((segment, position) => {
    if (segment.kind !== 'tested') return false
    const isOpenQuestion = (other: Segment): boolean => {
      if (other.kind === 'tested' && other.signature === segment.signature) return false
      return hasRegex(segment) ? other.kind !== 'literal' : hasRegex(other)
    }
    return facing(boundary, position, route).some(isOpenQuestion)
  })
}

/** The segments of the route that may stand where this one of the boundary does. */
function facing (boundary: Pattern, position: number, route: Pattern): readonly Segment[] {
  if (route.rest !== -1) return route.segments
  const isAfterRest = boundary.rest !== -1 && position > boundary.rest
  const segment = route.segments.at(isAfterRest ? position - boundary.segments.length : position)
  return segment === undefined ? [] : [segment]
}
