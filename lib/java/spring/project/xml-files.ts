import { posix } from 'node:path'
import { escapeRegExp } from '../../../common/values.js'
import { unknown } from '../demands.js'
import type { Sources, XmlFile } from '../reading.js'
import type { Source } from '../source/class-index.js'
import { isWebXml, withoutComments } from './choice.js'
import { both, profileHolds, type Presence } from './conditions.js'
import { readXml, type Tag } from './xml.js'

export function isSpringXml ({ path, text }: Source): boolean {
  const hasRoot = /<([\w-]+:)?beans[\s>]/.test(text)
  return path.endsWith('.xml') && hasRoot && /springframework\.org|<([\w-]+:)?intercept-url\b/.test(text)
}

/** Spring's XML. A file that nothing names may still be loaded, so it is in doubt and not left out. */
export function readXmlFiles ({ files, candidate }: Sources): XmlFile[] {
  const all = files.filter(isSpringXml)
  const loaders = files.filter((file) => isWebXml(file) || (file.path.endsWith('.java') && /\.xml"/.test(file.text)))
  const loaded = loadedBy(loaders.map(codeOf), all)
  const hasLoader = candidate.main !== undefined || loaders.length > 0
  return all.flatMap((source) => {
    const root = readXml(source)
    const isLoaded =
      !hasLoader || loaded.includes(source) || (candidate.main === undefined && isLoadedByDefault(source))
    const doubt =
      root && !isLoaded
        ? unknown('in a file that nothing is seen to load', { place: root.place, text: '' })
        : undefined
    return root === undefined ? [] : [{ root, doubt }]
  })
}

function isLoadedByDefault ({ path }: Source): boolean {
  return /WEB-INF\/(applicationContext|[^/]+-servlet)\.xml$/.test(path)
}

function codeOf ({ path, text }: Source): string {
  return path.endsWith('.xml') ? text.replace(/<!--[^]*?(-->|$)/g, '') : withoutComments(text)
}

/** Those of `all` that the texts name, directly or through imports. Files are told apart by their last segment. */
export function loadedBy (texts: readonly string[], all: readonly Source[]): Source[] {
  const loaded = new Set<Source>()
  const pending = [...texts, ...all.filter(isLoadedByDefault).map(codeOf)]
  for (const text of pending) {
    const globs = (text.match(/(?<![\w.*-])[\w.*-]+\.xml\b/g) ?? []).map((name) =>
      escapeRegExp(name).replace(/(\\\*)+/g, '.*')
    )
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
