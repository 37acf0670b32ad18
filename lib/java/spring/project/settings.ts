import { posix } from 'node:path'
import { InvalidArgument } from '../../../common/errors.js'
import type { Source } from '../source/class-index.js'
import { holdsFor } from './profiles.js'
import { parseSettings, relaxed, type Values } from './settings-files.js'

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
  values: Values
}

const BOOTS_FILE = /(?:^|\/)(?:application|bootstrap)(?:-([^/]+))?\.(?:properties|ya?ml)$/
const FILE_NAME = /(?<![\w.-])[\w.-]+\.(?:properties|ya?ml)\b/g
const NAMES_FILES = /\bPropertySources?\s*\([^)]*|property-placeholder[^>]*/g
const PLACEHOLDER = /\$\{([^{}:]*)(?::([^{}]*))?\}/
const MOST_PLACEHOLDERS = 64

/** An application's properties, from its files and from the command line. */
export class Settings {
  /** With those that they include. Undefined while they are open. */
  readonly profiles: string[] | undefined
  readonly unreadable: string[] = []
  private readonly given: Values
  /** The strongest comes last. */
  private readonly layers: Layer[]

  /** Those of the application's own module come first in `sources`. */
  constructor (private readonly sources: readonly Source[], deployment: Deployment) {
    const named = sources.flatMap(({ text }) => text.match(NAMES_FILES) ?? []).join()
    const ofBoot = sources.filter(({ path }) => BOOTS_FILE.test(path)).reverse().sort((a, b) => rank(a) - rank(b))
    const all = [
      ...this.filesNamedIn(named).flatMap((source) => this.layersOf(source)),
      ...ofBoot.flatMap((source) => this.layersOf(source)).flatMap((layer) => [layer, ...this.importedBy(layer)])
    ]
    this.given = new Map(deployment.properties.map(parseProperty))
    this.layers = all.filter(({ profile }) => profile === undefined)
    this.profiles = deployment.profiles && this.withIncluded(deployment.profiles)

    const active = this.profiles
    const position = ({ profile = '' }: Layer): number => active?.indexOf(profile) ?? 0
    const mayApply = ({ profile }: Layer): boolean => profile !== undefined && (!active || holdsFor(profile, active))
    this.layers.push(...all.filter(mayApply).sort((a, b) => position(a) - position(b)))
  }

  /** From the command line. Only that settles a condition, since a deployment may set any property. */
  stated (key: string): string | undefined {
    return this.given.get(relaxed(key))
  }

  /** Each value that it may have, with undefined for none. There are several while open profiles differ in it. */
  candidates (key: string): Array<string | undefined> {
    const isSettled = this.profiles !== undefined || this.stated(key) !== undefined
    const open = isSettled ? [] : this.layers.filter(({ profile }) => profile !== undefined)
    return [...new Set([this.usual(key), ...open.flatMap(({ values }) => values.get(relaxed(key)) ?? [])])]
  }

  /** Undefined if a placeholder has no value, or several. */
  fill (text: string): string | undefined {
    let filled = text
    for (let round = 0; round < MOST_PLACEHOLDERS; round++) {
      const [placeholder, key = '', fallback] = PLACEHOLDER.exec(filled) ?? []
      if (placeholder === undefined) return filled.includes('#{') || /^@.*@$/.test(filled) ? undefined : filled
      const [value, ...others] = new Set(this.candidates(key).map((candidate) => candidate ?? fallback))
      if (value === undefined || others.length > 0) return undefined
      filled = filled.replace(placeholder, () => value)
    }
    return undefined
  }

  /** With no profile, while they are open. */
  private usual (key: string): string | undefined {
    const applying = this.layers.filter(({ profile }) => profile === undefined || this.profiles !== undefined)
    return (
      this.stated(key) ?? applying.map(({ values }) => values.get(relaxed(key))).findLast((one) => one !== undefined)
    )
  }

  private withIncluded (asked: string[]): string[] {
    const listAt = (key: string): string[] => this.usual(key)?.split(',').map((name) => name.trim()) ?? []
    const profiles = new Set([...listAt('spring.profiles.include'), ...asked])
    for (const profile of profiles) listAt(`spring.profiles.group.${profile}`).forEach((member) => profiles.add(member))
    return [...profiles]
  }

  /** Files are told apart by their last segment. Boot's own are read in any case. */
  private filesNamedIn (text: string): Source[] {
    const names: string[] = text.match(FILE_NAME) ?? []
    return this.sources.filter(({ path }) => names.includes(posix.basename(path)) && !BOOTS_FILE.test(path))
  }

  private importedBy ({ profile, values }: Layer): Layer[] {
    const files = this.filesNamedIn(values.get('spring.config.import') ?? '')
    return files.flatMap((source) => this.layersOf(source, profile))
  }

  private layersOf (source: Source, ofFile: string | undefined = BOOTS_FILE.exec(source.path)?.[1]): Layer[] {
    const documents = parseSettings(source)
    if (documents === undefined) this.unreadable.push(source.path)
    return (documents ?? []).map((values) => {
      const own = values.get(relaxed('spring.config.activate.on-profile')) ?? values.get('spring.profiles')
      const profiles = [ofFile, own?.replaceAll(',', '|')].filter((profile) => profile !== undefined)
      return { profile: profiles.length > 1 ? `(${profiles.join(')&(')})` : profiles[0], values }
    })
  }
}

/** In one place .properties wins over YAML, and config/ wins over both. */
function rank ({ path }: Source): number {
  return Number(path.endsWith('.properties')) + 2 * Number(posix.basename(posix.dirname(path)) === 'config')
}

function parseProperty (written: string): [string, string] {
  const equals = written.indexOf('=')
  if (equals < 1) throw new InvalidArgument("--property takes the form 'name=value'")
  return [relaxed(written.slice(0, equals)), written.slice(equals + 1)]
}
