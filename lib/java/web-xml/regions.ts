import type { ServletPattern } from '../../paths/servlet-pattern.js'
import { sampleBelow, sampleOf } from './areas.js'
import { bestFirst, parsePattern, takesPath } from './patterns.js'

/** The paths that share the rows of one pattern. They all have the same access. */
export interface Region {
  pattern: ServletPattern
  /** The extension that sets these paths apart from the others of a prefix. */
  only: string | undefined
  /** A path from each of its areas. The first stands for the region. */
  samples: [string, ...string[]]
  /** The regions that take some paths of its pattern, and give them another access. */
  exceptions: Set<Region>
}

/** Equal for paths with the same access. */
type Signature = (path: string) => string

export function isRest ({ match, value }: ServletPattern): boolean {
  return (match === 'PATH' || match === 'DEFAULT') && value === ''
}

/** Gives each of `heads` a region, and hands out the areas that `samples` stand for. `heads` must take every path. */
export function divide (heads: ServletPattern[], samples: string[], signatureAt: Signature): Region[] {
  const byKey = new Map<string, Region>()
  function regionOf (pattern: ServletPattern, only?: string): Region {
    const first = only === undefined ? sampleOf(pattern) : sampleBelow(pattern.value, only)
    const region = byKey.get(first) ?? { pattern, only, samples: [first], exceptions: new Set() }
    byKey.set(first, region)
    return region
  }
  const areAlike = (a: string, b: string): boolean => signatureAt(a) === signatureAt(b)

  // The rest comes last even as '/*', so that an extension keeps its rows.
  const ordered = heads.toSorted((a, b) => Number(isRest(a)) - Number(isRest(b)) || bestFirst(a, b))
  for (const head of ordered) regionOf(head)

  function ownerOf (sample: string): Region {
    const taking = ordered.filter((head) => takesPath(head, sample))
    const [best = parsePattern('/')] = taking
    const extension = extensionOf(sample)
    if (extension === undefined || areAlike(sampleOf(best), sample)) return regionOf(best)
    if (isRest(best)) return regionOf(parsePattern(`*.${extension}`))

    // If a prefix around the sample kept this extension to itself, their rows would each except the other.
    const isAlikeAround = taking.every(({ match, value }) => {
      return areAlike(sampleBelow(match === 'PATH' ? value : '', extension), sample)
    })
    const ofExtension = taking.find(({ match }) => match === 'EXTENSION')
    return ofExtension !== undefined && isAlikeAround ? regionOf(ofExtension) : regionOf(best, extension)
  }

  const owners = samples.map((sample) => ({ sample, owner: ownerOf(sample) }))
  const regions = [...byKey.values()]
  for (const { sample, owner } of owners) {
    owner.samples.push(sample)
    const rivals = regions.filter((other) => other !== owner && claims(other, sample))
    for (const rival of rivals.filter(({ samples: [first] }) => !areAlike(first, sample))) rival.exceptions.add(owner)
  }
  return regions
}

function claims ({ pattern, only }: Region, path: string): boolean {
  return takesPath(pattern, path) && (only === undefined || only === extensionOf(path))
}

function extensionOf (path: string): string | undefined {
  return /\.([^./]+)$/.exec(path)?.[1]
}
