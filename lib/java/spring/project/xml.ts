import { parseXml, XmlElement } from '@rgrove/parse-xml'
import type { Written } from '../demands.js'
import type { Place } from '../model.js'
import type { Source } from '../source/class-index.js'

/** An element of a pom.xml or of Spring's XML. */
export interface Tag {
  /** Without its namespace prefix. */
  name: string
  attributes: Readonly<Record<string, string | undefined>>
  children: Tag[]
  parent: Tag | undefined
  text: string
  /** Its start tag. */
  original: string
  place: Place
}

/** Undefined for a file that is not well-formed. Nothing is fetched, and no entity but XML's own is expanded. */
export function readXml ({ path, text }: Source): Tag | undefined {
  const xml = text.replace(/^(\s+)(<\?xml\s[^>]*\?>)/, '$2$1')
  let line = 1
  let counted = 0

  function convert (element: XmlElement, parent: Tag | undefined): Tag {
    for (; counted < element.start; counted++) if (xml[counted] === '\n') line++
    const elements = element.children.filter((child) => child instanceof XmlElement)
    const tag: Tag = {
      name: element.name.slice(element.name.indexOf(':') + 1),
      attributes: element.attributes,
      children: [],
      parent,
      text: elements.length > 0 ? '' : element.text.trim(),
      original: xml.slice(element.start, elements[0]?.start ?? element.end).trim(),
      place: { file: path, line }
    }
    tag.children = elements.map((child) => convert(child, tag))
    return tag
  }

  try {
    const { root } = parseXml(xml, { includeOffsets: true, ignoreUndefinedEntities: true })
    return root === null ? undefined : convert(root, undefined)
  } catch {
    return undefined
  }
}

/** Those at the end of this path of names. */
export function tagsAt (tag: Tag | undefined, ...names: string[]): Tag[] {
  const step = (tags: Tag[], name: string): Tag[] => {
    return tags.flatMap(({ children }) => children.filter((child) => child.name === name))
  }
  return names.reduce(step, tag === undefined ? [] : [tag])
}

export function textAt (tag: Tag | undefined, ...names: string[]): string | undefined {
  return tagsAt(tag, ...names)[0]?.text
}

/** At any depth, in the order of the text. */
export function tagsNamed (tag: Tag, name: string): Tag[] {
  return tag.children.flatMap((child) => [...child.name === name ? [child] : [], ...tagsNamed(child, name)])
}

export function writtenAt ({ place, original }: Tag): Written {
  return { place, text: original }
}
