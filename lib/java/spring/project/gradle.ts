import { posix } from 'node:path'
import type { Source } from '../source/class-index.js'
import type { Build, Dependency } from './build.js'
import { withoutComments } from './search.js'

/** Each gives the version as its first group. */
const BOOT = [
  /org\.springframework\.boot['"]\)?\s*version\s*\(?['"](\d+\.\d+)/,
  /spring-boot-(?:gradle-plugin|dependencies):(\d+\.\d+)/,
  /spring[-_.]?boot(?:[-_.]?version)?['"]?\]?\s*[=:,]\s*['"]?(\d+\.\d+)/i
]
const SECURITY = [
  /spring-security-(?:core|web|config|bom):(\d+\.\d+)/,
  /spring[-_.]?security[-_.]?version['"]?\]?\s*[=,]\s*['"]?(\d+\.\d+)/i
]
const NOT_AT_RUN_TIME = /^\s*(test|\w+Test|classpath|id\b|mavenBom)/
const ARTIFACTS = /['"][\w.-]+:([\w.-]+)[:'"]|(?:name|module)\s*[:=]\s*['"]([\w.-]+)|\blibs\.([\w.]+)/g
const MODULES = /\bproject\s*\([^)]*?([\w.${}-]+)['"]|\bprojects\.(?:\w+\.)*(\w+)/g

/** A Gradle build is a program. Only what it names in the usual forms is found. `catalogs` may hold its versions. */
export function readGradle ({ path, text }: Source, catalogs: readonly Source[]): Build {
  const code = withoutComments(text)
  const dependencies = code.split('\n').flatMap((line, position) => {
    const named = (pattern: RegExp, isOwn: boolean): Dependency[] => [...line.matchAll(pattern)].map((match) => ({
      name: match.slice(1).join('').replaceAll('.', '-'),
      place: { file: path, line: position + 1 },
      isDoubtful: /\bexclude\b/.test(line),
      isOwn
    }))
    return NOT_AT_RUN_TIME.test(line) ? [] : [...named(ARTIFACTS, false), ...named(MODULES, true)]
  })
  const everything = [code, ...catalogs.map((catalog) => catalog.text)].join('\n')
  const versionBy = (forms: RegExp[]): string | undefined => {
    return forms.map((form) => form.exec(everything)?.[1]).find(Boolean)
  }
  const name = posix.basename(posix.dirname(path)).replace(/^\.$/, '').replaceAll('.', '-')
  return { name, dependencies, bootVersion: versionBy(BOOT), securityVersion: versionBy(SECURITY) }
}
