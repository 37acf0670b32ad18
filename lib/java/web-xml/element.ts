import { parseXml, XmlElement, XmlError } from '@rgrove/parse-xml'
import { InvalidWebXml } from '../../common/errors.js'

const DEEPEST_NESTING = 32
const DOCUMENTATION = ['description', 'display-name', 'icon']

export interface UnreadElement {
  element: Element
  parent: Element
}

export function problemAt ({ line }: { line: number }, problem: string): Error {
  return new InvalidWebXml(`web.xml, line ${line}: ${problem}`)
}

/**
 * An element of the descriptor, without its namespace prefix.
 * It notes what was read, so that the rest can be reported.
 */
export class Element {
  private wasRead = false

  constructor (
    readonly name: string,
    readonly line: number,
    readonly text: string,
    private readonly children: readonly Element[]
  ) {}

  all (name: string): Element[] {
    const found = this.peek(name)
    for (const child of found) child.wasRead = true
    return found
  }

  /** For an element that is still to be reported as left out. */
  peek (name: string): Element[] {
    return this.children.filter((child) => child.name === name)
  }

  optional (name: string): Element | undefined {
    const [first, second] = this.all(name)
    if (second !== undefined) throw problemAt(second, `<${this.name}> may have only one <${name}>`)
    return first
  }

  value (name: string): string | undefined {
    return this.optional(name)?.text
  }

  values (name: string): string[] {
    return this.all(name).map(({ text }) => text)
  }

  required (name: string): string {
    const value = this.value(name)
    if (value === undefined || value === '') throw problemAt(this, `<${this.name}> needs a <${name}>`)
    return value
  }

  /** It is required, and comes percent-encoded. */
  path (name: string): string {
    const path = this.required(name)
    if (!/^\/(?![/\\])/.test(path)) throw problemAt(this, `<${name}> must start with '/'`)
    return path.replace(/[^!-~]+/g, encodeURI)
  }

  flag (name: string): boolean | undefined {
    const child = this.optional(name)
    if (child === undefined) return undefined
    if (/^(true|1)$/i.test(child.text)) return true
    if (/^(false|0)$/i.test(child.text)) return false
    throw problemAt(child, `<${name}> must be true or false`)
  }

  integer (name: string): number | undefined {
    const child = this.optional(name)
    if (child === undefined) return undefined
    if (!/^[-+]?\d{1,9}$/.test(child.text)) throw problemAt(child, `<${name}> must be a whole number`)
    return Number(child.text)
  }

  /** The outermost elements that nothing asked for, each with its parent. */
  unread (): UnreadElement[] {
    return this.children.flatMap((element) => {
      if (element.wasRead) return element.unread()
      return DOCUMENTATION.includes(element.name) ? [] : [{ element, parent: this }]
    })
  }
}

export function parseDescriptor (xml: string): Element {
  let line = 1
  let counted = 0
  // Elements come in the order of the text, so the count goes on from where it stopped.
  function lineAt (offset: number): number {
    for (; counted < offset; counted++) {
      if (xml[counted] === '\n') line++
    }
    return line
  }

  function convert (source: XmlElement, depth: number): Element {
    if (depth > DEEPEST_NESTING) throw tooDeep()
    const localName = source.name.slice(source.name.indexOf(':') + 1)
    const ownLine = lineAt(source.start)
    const children = source.children
      .filter((child) => child instanceof XmlElement)
      .map((child) => convert(child, depth + 1))
    const text = children.length > 0 ? '' : source.text.trim()
    return new Element(localName, ownLine, text, children)
  }

  const root = parseRoot(xml)
  const webApp = root === null ? undefined : convert(root, 1)
  if (webApp?.name === 'web-app') return webApp
  throw problemAt(webApp ?? { line: 1 }, `the root element is <${webApp?.name}>, not <web-app>`)
}

/** The parser skips a DOCTYPE and knows no entities but XML's five, so nothing is ever fetched or expanded. */
function parseRoot (xml: string): XmlElement | null {
  try {
    // Editors and build tools leave blank lines ahead of the declaration.
    // They stay, behind it, to keep the line numbers.
    const declarationFirst = xml.replace(/^(\s+)(<\?xml\s[^>]*\?>)/, '$2$1')
    return parseXml(declarationFirst, { includeOffsets: true }).root
  } catch (error) {
    if (error instanceof XmlError) throw malformed(error)
    throw error instanceof RangeError ? tooDeep() : error
  }
}

function malformed ({ line, column, message }: XmlError): Error {
  const problem = message.replace(/ \(line \d+, column \d+\)[^]*/, '')
  return new InvalidWebXml(`web.xml, line ${line}, column ${column}: ${problem}`)
}

function tooDeep (): Error {
  return new InvalidWebXml(`web.xml is nested deeper than the limit of ${DEEPEST_NESTING} elements`)
}
