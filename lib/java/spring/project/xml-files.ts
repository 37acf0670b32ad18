import { posix } from 'node:path'
import { escapeRegExp } from '../../../common/values.js'
import { enumerate } from '../../../common/wording.js'
import { unknown } from '../demands.js'
import type { Reading, Sources, XmlFile } from '../reading.js'
import type { Source } from '../source/class-index.js'
import { isWebXml } from './choice.js'
import { both, profileHolds, type Presence } from './conditions.js'
import { codeOf, findIn } from './search.js'
import { readXml, type Tag } from './xml.js'

const FILE_NAME = /(?<![\w.*-])[\w.*-]+\.xml\b/g
const LOADED_BY_DEFAULT = /WEB-INF\/(applicationContext|[^/]+-servlet)\.xml$/
/** Its file is not named in full. */
const LOADS_ANY = /@ImportResource\b(?!.*\.xml")|\bXmlBeanDefinitionReader\b/

export function isSpringXml ({ path, text }: Source): boolean {
  if (!path.endsWith('.xml')) return false
  return /<([\w-]+:)?beans[\s>]/.test(text) && /springframework\.org|<([\w-]+:)?intercept-url\b/.test(text)
}

/** Spring's XML. Boot loads only what it is told to. Elsewhere a file that nothing names is in doubt. */
export function readXmlFiles (sources: Sources, notes: Set<string>): Pick<Reading, 'xmlFiles' | 'malformedXml'> {
  const { files, candidate, index } = sources
  const all = files.filter(isSpringXml)
  const loaders = [...files.filter(isWebXml), ...index.sources.filter(({ text }) => text.includes('.xml"'))]
  const isBoot = candidate.main !== undefined
  const defaults = isBoot ? [] : all.filter(({ path }) => LOADED_BY_DEFAULT.test(path))
  const named = [...defaults, ...loadedBy([...loaders, ...defaults].map(codeOf), all)]
  const loaded = isBoot || loaders.length > 0 ? named : all
  const candidates = isBoot && findIn(index.sources, LOADS_ANY) === undefined ? loaded : all

  const leftOut = all.filter((source) => !candidates.includes(source) && /intercept/.test(source.text))
  if (leftOut.length > 0) {
    notes.add(`Left out, as nothing imports them: ${enumerate(leftOut.map(({ path }) => posix.basename(path)), 3)}.`)
  }
  const roots = new Map(all.filter((source) => candidates.includes(source)).map((source) => [source, readXml(source)]))
  const fileOf = (source: Source, root: Tag): XmlFile => {
    const doubt = unknown('in a file that nothing is seen to load', { place: root.place, text: '' })
    return { root, doubt: loaded.includes(source) ? undefined : doubt }
  }
  return {
    xmlFiles: [...roots].flatMap(([source, root]) => root === undefined ? [] : [fileOf(source, root)]),
    malformedXml: [...roots].flatMap(([source, root]) => root === undefined ? [source] : [])
  }
}

/** Those of `all` that the texts name, directly or through imports. Files are told apart by their last segment. */
export function loadedBy (texts: readonly string[], all: readonly Source[]): Source[] {
  const loaded = new Set<Source>()
  const pending = [...texts]
  for (const text of pending) {
    const globs = (text.match(FILE_NAME) ?? []).map((name) => escapeRegExp(name).replace(/(\\\*)+/g, '.*'))
    const named = new RegExp(`^(${globs.join('|')})$`)
    for (const source of all.filter((source) => !loaded.has(source) && named.test(posix.basename(source.path)))) {
      loaded.add(source)
      pending.push(codeOf(source))
    }
  }
  return [...loaded]
}

/** By the file, and by the `profile` of each `<beans>` around it. */
export function presenceOfTag ({ settings }: Sources, { doubt }: XmlFile, tag: Tag): Presence {
  let presence: Presence = doubt ?? true
  for (let outer = tag.parent; outer !== undefined; outer = outer.parent) {
    const { profile } = outer.attributes
    if (outer.name !== 'beans' || profile === undefined) continue
    const open = unknown(`only under the profile ${profile}`, { place: outer.place, text: outer.original })
    presence = both(presence, profileHolds(profile.split(/[,;\s]+/), settings) ?? open)
  }
  return presence
}
