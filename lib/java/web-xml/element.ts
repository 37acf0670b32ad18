import { parseXml, XmlElement, XmlError } from '@rgrove/parse-xml'
import { InvalidWebXml } from '../../common/errors.js'

const DEEPEST_NESTING = 32
const DOCUMENTATION = ['description', 'display-name', 'icon']

export function problemAt ({ line }: { line: number }, problem: string): Error {
  return new InvalidWebXml(`web.xml, line ${line}: ${problem}`)
}

/** An element of the descriptor, without its namespace prefix. It notes what was read, so that the rest can be reported. */
export class Element {
  private wasRead = false

  constructor (readonly name: string, readonly line: number, readonly text: string, private readonly children: readonly Element[]) {}

  all (name: string): Element[] {
    const found = this.children.filter((child) => child.name === name)
    for (const child of found) child.wasRead = true
    return found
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

  flag (name: string): boolean | undefined {
    const child = this.optional(name)
    if (child !== undefined && !/^(true|false|1|0)$/i.test(child.text)) throw problemAt(child, `<${name}> must be true or false`)
    return child && /^(true|1)$/i.test(child.text)
  }

  integer (name: string): number | undefined {
    const child = this.optional(name)
    if (child !== undefined && !/^[-+]?\d{1,9}$/.test(child.text)) throw problemAt(child, `<${name}> must be a whole number`)
    return child && Number(child.text)
  }

  /** The outermost elements that nothing asked for, each with its parent. */
  unread (): Array<{ element: Element, parent: Element }> {
    return this.children.flatMap((element) => element.wasRead ? element.unread() : DOCUMENTATION.includes(element.name) ? [] : [{ element, parent: this }])
  }
}

/** The parser skips a DOCTYPE and knows no entities but XML's five, so nothing is ever fetched or expanded. */
export function parseDescriptor (xml: string): Element {
  const tooDeep = new InvalidWebXml(`web.xml is nested deeper than the limit of ${DEEPEST_NESTING} elements`)
  let root: XmlElement | null
  try {
    // Editors and build tools leave blank lines ahead of the declaration. They stay, behind it, to keep the line numbers.
    root = parseXml(xml.replace(/^(\s+)(<\?xml\s[^>]*\?>)/, '$2$1'), { includeOffsets: true }).root
  } catch (error) {
    if (error instanceof XmlError) throw new InvalidWebXml(`web.xml, line ${error.line}, column ${error.column}: ${error.message.replace(/ \(line \d+, column \d+\)[^]*/, '')}`)
    throw error instanceof RangeError ? tooDeep : error
  }

  let line = 1
  let counted = 0
  function convert (source: XmlElement, depth: number): Element {
    if (depth > DEEPEST_NESTING) throw tooDeep
    for (; counted < source.start; counted++) if (xml[counted] === '\n') line++
    const ownLine = line
    const children = source.children.filter((child) => child instanceof XmlElement).map((child) => convert(child, depth + 1))
    return new Element(source.name.slice(source.name.indexOf(':') + 1), ownLine, children.length > 0 ? '' : source.text.trim(), children)
  }
  const webApp = root === null ? undefined : convert(root, 1)
  if (webApp?.name !== 'web-app') throw problemAt(webApp ?? { line: 1 }, `the root element is <${webApp?.name}>, not <web-app>`)
  return webApp
}
