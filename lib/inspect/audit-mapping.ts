import { naturalUrls, nodeOf } from '../fastify/natural-url.js'
import { comparePatterns } from '../mapping/controllers/pattern-rank.js'
import type { Endpoint } from '../mapping/endpoint.js'
import { encodePath } from '../paths/canonical-path.js'
import { destinationOf } from './dry-run.js'
import { finding, type Finding } from './finding.js'
import type { Survey } from './survey.js'
import type { Target } from './targets.js'

export function * unreachableMappings (survey: Survey): Generator<Finding> {
  for (const target of survey.targets) {
    const winner = target.endpoint === undefined
      ? mappingInPlaceOf(survey, target)
      : survey.strongerThan(target, target.region, undefined)
    if (winner === undefined) continue
    yield finding('UNREACHABLE_MAPPING', {
      declarations: [target.label, winner.label],
      message: `${target.label} can never win, because ${winner.label} takes all its paths first`,
      fix: 'Narrow the pattern that comes first, or remove the one that loses'
    })
  }
}

/** At one node of the router a mapping comes before a plain route. */
function mappingInPlaceOf (survey: Survey, plain: Target): Target | undefined {
  if (plain.region.isLiteral && winsItsOwnPath(survey, plain)) return undefined
  return survey.index.near(plain.region).find((mapping) =>
    takesSameRequests(mapping, plain) &&
    sharesNode(mapping, plain) &&
    survey.relations.covers(mapping.region, plain.region))
}

function winsItsOwnPath ({ context }: Survey, plain: Target): boolean {
  return plain.methods.some((method) => {
    const { route } = destinationOf(context, { method, url: encodePath(plain.path), headers: {} })
    return route === plain.route
  })
}

function takesSameRequests (mapping: Target, plain: Target): boolean {
  const areUnconditional = mapping.conditions === '' && plain.conditions === ''
  return areUnconditional && plain.methods.every((method) => mapping.methods.includes(method))
}

function sharesNode ({ endpoint }: Target, plain: Target): boolean {
  if (endpoint === undefined || plain.route?.url === '*') return false
  return naturalUrls(endpoint).map(nodeOf).includes(nodeOf(plain.path))
}

export function * tiedMappings (survey: Survey): Generator<Finding> {
  for (const second of survey.targets) {
    if (second.endpoint?.kind !== 'controller') continue
    for (const first of survey.index.near(second.region)) {
      if (first === second) break
      if (!areTied(survey, first, second)) continue
      yield finding('TIED_MAPPINGS', {
        declarations: [second.label, first.label],
        message: `${second.label} and ${first.label} fit some requests equally well, where Spring would throw`,
        fix: 'Tell them apart by a literal, a regex or a condition'
      })
    }
  }
}

function areTied ({ relations }: Survey, first: Target, second: Target): boolean {
  const a = first.endpoint
  const b = second.endpoint
  if (a?.kind !== 'controller' || b?.kind !== 'controller' || a.name === b.name) return false
  if (first.conditions !== second.conditions || !shareMethod(a, b)) return false
  // A regex beside a plain variable is a way to say which should win.
  const rankAlike = comparePatterns(a.rank, b.rank) === 0 && a.rank.regexes === b.rank.regexes
  return rankAlike && relations.surelyOverlap(first.region, second.region)
}

function shareMethod (a: Endpoint, b: Endpoint): boolean {
  if (a.methods.length === 0) return b.methods.length === 0
  return a.methods.some((method) => b.methods.includes(method))
}
