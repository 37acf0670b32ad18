import type { Source } from '../source/class-index.js'
import type { Module } from './modules.js'

/** A release of Spring Security as a number: 507 is 5.7. */
type Release = number

/** What only some releases have, with the first and the last of them. */
const SIGNS: ReadonlyArray<[sign: RegExp, first: Release, last: Release]> = [
  [/^import\s+jakarta\.(servlet|persistence|validation|annotation)\b/m, 600, Infinity],
  [/^import\s+javax\.(servlet|persistence)\b/m, 0, 599],
  [/\bextends\s+WebSecurityConfigurerAdapter\b|^[^/*\n]*\.(ant|mvc)Matchers\s*\(/m, 302, 599],
  [/\bRoleHierarchyImpl\s*\.\s*(fromHierarchy|withDefaultRolePrefix)\b/, 603, Infinity],
  [/^[^/*\n]*\.requestMatchers\s*\(\s*(HttpMethod\.\w+\s*,\s*)?"/m, 508, Infinity],
  [/^import\s+[\w.]+\.SecurityFilterChain\b/m, 504, Infinity]
]
const SCHEMA = /spring-security-(\d\.\d)(\.\d)?\.xsd/

/** The releases of Spring Security that the application may run with. */
export class SecurityVersion {
  private readonly first: Release
  private readonly last: Release

  /** The application's own module comes first. */
  constructor (modules: readonly Module[], sources: readonly Source[]) {
    const schema = sources
      .map(({ path, text }) => (path.endsWith('.xml') ? SCHEMA.exec(text)?.[1] : undefined))
      .find(Boolean)
    const stated = [
      ...modules.flatMap(({ securityVersion, bootVersion }) => [releaseOf(securityVersion), underBoot(bootVersion)]),
      releaseOf(schema)
    ].find((release) => release !== undefined)
    const signs = stated === undefined ? SIGNS.filter(([sign]) => sources.some(({ text }) => sign.test(text))) : []
    const first = stated ?? Math.max(0, ...signs.map(([, first]) => first))
    const last = stated ?? Math.min(...signs.map(([, , last]) => last))
    this.first = first > last ? 0 : first
    this.last = first > last ? Infinity : last
  }

  /** Undefined if the source does not tell. */
  isAtLeast (release: Release): boolean | undefined {
    return this.first >= release ? true : this.last < release ? false : undefined
  }

  /** As in "5.7" or "6 or later". */
  describe (): string | undefined {
    const name = (release: Release): string => `${Math.floor(release / 100)}.${release % 100}`
    if (this.first === this.last) return name(this.first)
    if (this.last !== Infinity) return '5 or earlier'
    return this.first === 0 ? undefined : `${name(this.first)} or later`
  }
}

function releaseOf (version: string | undefined): Release | undefined {
  const [major = 0, minor = 0] = version?.split('.').map(Number) ?? []
  return version === undefined ? undefined : major * 100 + minor
}

/** Boot 2.x comes with 5.x, 3.x with 6.x and 4.x with 7.x. Boot 1.3 to 1.5 came with 4.0 to 4.2. */
function underBoot (version: string | undefined): Release | undefined {
  const boot = releaseOf(version)
  if (boot === undefined) return undefined
  if (boot >= 200) return boot + 300
  return boot >= 103 ? boot + 297 : 302
}
