import { posix } from 'node:path'
import { parseAllDocuments } from 'yaml'
import { InvalidArgument } from '../../../common/errors.js'
import { isRecord } from '../../../common/values.js'
import type { Source } from '../source/class-index.js'
import { holdsFor } from './profiles.js'

/** What the command line says of the deployment. */
export interface Deployment {
  /** Undefined leaves the profiles open. */
  profiles: string[] | undefined
  /** Each as `name=value`. */
  properties: string[]
}

/** A file of settings, or one document of it. */
interface Layer {
  /** The expression of the profiles that it is for. */
  profile: string | undefined
  values: Map<string, string>
}

const FILE = /(?:^|\/)(?:application|bootstrap)(?:-([^/]+))?\.(properties|ya?ml)$/
const PLACEHOLDER = /\$\{([^{}:]*)(?::([^{}]*))?\}/
const MOST_PLACEHOLDERS = 64

/** An application's properties, from its files and from the command line. */
export class Settings {
  /** With those that they include. Undefined while they are open. */
  readonly profiles: string[] | undefined
  readonly unreadable: string[] = []
  private readonly given: Map<string, string>
  /** The strongest comes last. */
  private readonly layers: Layer[]

  /** The strongest of `sources` comes first. */
  constructor (sources: readonly Source[], deployment: Deployment) {
    const files = sources.filter(({ path }) => FILE.test(path)).reverse()
    // In one place .properties wins over YAML, and config/ over both.
    const strength = ({ path }: Source): number => {
      return Number(path.endsWith('.properties')) + 2 * Number(/\bconfig$/.test(posix.dirname(path)))
    }
    const layers = files.sort((a, b) => strength(a) - strength(b)).flatMap((source) => this.layersOf(source))
    this.given = new Map(deployment.properties.map(parseProperty))
    this.layers = layers.filter(({ profile }) => profile === undefined)
    this.profiles = deployment.profiles && this.withIncluded(deployment.profiles)

    const active = this.profiles
    const position = ({ profile }: Layer): number => active?.indexOf(profile ?? '') ?? 0
    const mayApply = ({ profile }: Layer): boolean => {
      return profile !== undefined && (active === undefined || holdsFor(profile, active))
    }
    this.layers.push(...layers.filter(mayApply).sort((a, b) => position(a) - position(b)))
  }

  private withIncluded (asked: string[]): string[] {
    const listAt = (key: string): string[] => this.usual(key)?.split(',').map((name) => name.trim()) ?? []
    const profiles = new Set([...listAt('spring.profiles.include'), ...asked])
    for (const profile of profiles) listAt(`spring.profiles.group.${profile}`).forEach((member) => profiles.add(member))
    return [...profiles]
  }

  /** From the command line. Only that settles a condition, since a deployment may set any property. */
  stated (key: string): string | undefined {
    return this.given.get(relaxed(key))
  }

  /** Each value that it may have, with undefined for none. There are several while open profiles differ in it. */
  candidates (key: string): Array<string | undefined> {
    const usual = this.usual(key)
    if (this.profiles !== undefined || this.stated(key) !== undefined) return [usual]
    return [
      ...new Set([
        usual,
        ...this.layers.flatMap(({ profile, values }) =>
          profile === undefined ? [] : (values.get(relaxed(key)) ?? [])
        )
      ])
    ]
  }

  /** With no profile, while they are open. */
  private usual (key: string): string | undefined {
    const applies = ({ profile, values }: Layer): boolean => {
      return values.has(relaxed(key)) && (profile === undefined || this.profiles !== undefined)
    }
    return this.stated(key) ?? this.layers.findLast(applies)?.values.get(relaxed(key))
  }

  /** Undefined if a placeholder has no value, or several. `lookUp` gives the candidates for one. */
  fill (text: string, lookUp = (key: string) => this.candidates(key)): string | undefined {
    let filled = text
    for (let round = 0; round < MOST_PLACEHOLDERS; round++) {
      const match = PLACEHOLDER.exec(filled)
      if (match === null) return filled.includes('#{') || /^@.*@$/.test(filled) ? undefined : filled
      const [value, ...others] = new Set(lookUp(match[1] ?? '').map((candidate) => candidate ?? match[2]))
      if (value === undefined || others.length > 0) return undefined
      filled = filled.replace(match[0], () => value)
    }
    return undefined
  }

  private layersOf ({ path, text }: Source): Layer[] {
    const [, fileProfile, extension] = FILE.exec(path) ?? []
    const documents = extension === 'properties' ? text.split(/^[#!]---$/m).map(parseProperties) : parseYaml(text)
    if (documents === undefined) this.unreadable.push(path)
    return (documents ?? []).map((values) => {
      const own = values.get(relaxed('spring.config.activate.on-profile')) ?? values.get('spring.profiles')
      const profiles = [fileProfile, own?.replaceAll(',', '|')].filter((profile) => profile !== undefined)
      return { profile: profiles.length > 1 ? `(${profiles.join(')&(')})` : profiles[0], values }
    })
  }
}

/** Spring takes `context-path` and `contextPath` for one key. */
function relaxed (key: string): string {
  return key.replace(/[-_]/g, '').toLowerCase()
}

function parseProperty (written: string): [string, string] {
  const equals = written.indexOf('=')
  if (equals < 1) throw new InvalidArgument("--property takes the form 'name=value'")
  return [relaxed(written.slice(0, equals)), written.slice(equals + 1)]
}

function parseProperties (text: string): Map<string, string> {
  const lines = text.replace(/^[ \t]*[#!].*/gm, '').replace(/\\\n[ \t]*/g, '').split('\n')
  return new Map(lines.flatMap((line): Array<[string, string]> => {
    const [, key, value = ''] = /^\s*([^\s=:]+)\s*[=:]?\s*(.*)/.exec(line) ?? []
    const unescaped = value.trimEnd().replace(/\\(?:u([\da-f]{4})|(.))/gi, (_, hex?: string, other = '') => {
      return hex === undefined ? other : String.fromCharCode(parseInt(hex, 16))
    })
    return key === undefined ? [] : [[relaxed(key), unescaped]]
  }))
}

function parseYaml (text: string): Array<Map<string, string>> | undefined {
  // Maven replaces @name@ when it builds. Until then it is not YAML.
  const quoted = text.replace(/(?<=[:-] +)@[\w.-]+@.*/g, (token) => JSON.stringify(token))
  const documents = parseAllDocuments(quoted, {
    schema: 'failsafe',
    uniqueKeys: false,
    merge: true,
    logLevel: 'silent'
  })
  if (documents.some(({ errors }) => errors.length > 0)) return undefined
  try {
    return documents.map((document) => new Map(entriesOf(document.toJS(), '')))
  } catch {
    // Aliases that multiply, or that refer to themselves.
    return undefined
  }
}

function entriesOf (value: unknown, key: string): Array<[string, string]> {
  if (!isRecord(value)) return [[relaxed(key), Array.isArray(value) ? value.join() : String(value ?? '')]]
  return Object.entries(value).flatMap(([name, inner]) => entriesOf(inner, key === '' ? name : `${key}.${name}`))
}
