import { parseXml, XmlElement } from '@rgrove/parse-xml'

export type Element = XmlElement

/** Elements go by their names without a prefix. Nothing that is read with this is trusted for its namespace. */
export function localName ({ name }: Element): string {
  return name.slice(name.indexOf(':') + 1)
}

/** SAML has no use for a DOCTYPE, and the parser that checks signatures is not to meet one. */
export function parseRoot (xml: string): Element {
  if (/<!DOCTYPE/i.test(xml)) throw new Error('The XML has a DOCTYPE')
  try {
    const { root } = parseXml(xml.trimStart())
    if (root !== null) return root
  } catch {
    // The parser's message would quote the document.
  }
  throw new Error('The XML is not well-formed')
}

/**
 * For what anybody may send. Checking a signature takes time by the square of the nodes: over a minute for as many as
 * fit into 256 KiB. So a message may have only as many as a real one of `sizeLimit` bytes could.
 */
export function parseMessage (xml: string, sizeLimit: number): Element {
  const mostNodes = Math.max(128, Math.floor(sizeLimit / 128))
  const count = (start: RegExp): number => xml.match(start)?.length ?? 0
  if (count(/<[^/]/g) > mostNodes || count(/=\s*["']/g) > 2 * mostNodes) {
    throw new Error(`The XML has more than ${mostNodes} elements, or twice as many attributes`)
  }
  return parseRoot(xml)
}

/** The elements at the end of a path of names. */
export function all (parent: Element | undefined, ...path: string[]): Element[] {
  let found = parent === undefined ? [] : [parent]
  for (const name of path) found = found.flatMap(childrenOf).filter((child) => localName(child) === name)
  return found
}

export function first (parent: Element | undefined, ...path: string[]): Element | undefined {
  return all(parent, ...path)[0]
}

export function descendantsOf (element: Element): Element[] {
  return childrenOf(element).flatMap((child) => [child, ...descendantsOf(child)])
}

export function childrenOf ({ children }: Element): Element[] {
  return children.filter((child) => child instanceof XmlElement)
}

/** In milliseconds. NaN for what is absent or no time, so that no comparison holds. */
export function timeOf (written: string | undefined): number {
  // SAML's times are in UTC, with or without saying so.
  return Date.parse(written?.replace(/T[\d:.]+$/, '$&Z') ?? '')
}
