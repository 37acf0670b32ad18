import { enumerate } from '../../common/wording.js'

/** Something in the descriptor that has no effect here, or not the one that it has in Tomcat. */
export interface WebXmlWarning {
  line: number
  message: string
}

/** Words the one warning for all things of a kind. `list` names them. */
export type Wording = (list: string, isPlural: boolean) => string

export interface Warn {
  (place: { line: number }, message: string): void
  (place: { line: number }, wording: Wording, item: string): void
}

interface Group {
  lines: Set<number>
  items: Set<string>
}

const MOST_LISTED = 10

/** Gathers warnings, so that each kind is told once. */
export class Warnings {
  private readonly groups = new Map<string | Wording, Group>()

  readonly warn: Warn = ({ line }: { line: number }, kind: string | Wording, item?: string): void => {
    const group = this.groups.get(kind) ?? { lines: new Set(), items: new Set() }
    this.groups.set(kind, group)
    group.lines.add(line)
    if (item !== undefined) group.items.add(item)
  }

  /** In the order of the file. */
  list (): WebXmlWarning[] {
    const warnings = [...this.groups].map(([kind, { lines, items }]) => {
      const [line = 1, ...others] = [...lines].sort((a, b) => a - b)
      const text = typeof kind === 'string' ? kind : kind(enumerate([...items], MOST_LISTED), items.size > 1)
      return { line, message: `web.xml, line ${line}: ${text}${alsoAt(others)}` }
    })
    return warnings.sort((a, b) => a.line - b.line)
  }
}

function alsoAt (lines: number[]): string {
  if (lines.length === 0) return ''
  return ` (also at ${lines.length > 1 ? 'lines' : 'line'} ${enumerate(lines.map(String), MOST_LISTED)})`
}

/** As in "the servlets 'a' and 'b' are disabled, and are left out". */
export function leftOut (kind: string, state: string): Wording {
  return (list, isPlural) => {
    const [noun, verb] = isPlural ? [`${kind}s`, 'are'] : [kind, 'is']
    return `the ${noun} ${list} ${verb} ${state}, and ${verb} left out`
  }
}
