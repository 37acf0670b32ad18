import { escapeRegExp } from '../../../common/values.js'
import type { ClassIndex } from './class-index.js'
import { simpleName, type JavaClass, type Variable } from './outline.js'

const CHANGE = String.raw`\s*(\[[^\]]*\]\s*)?(\+?=[^=]|\.\s*(add|remove|retain|clear|set|replace)\w*\s*\()`
const IMMUTABLE = /^(String|int|long|boolean|char)$/
const MUTABLE_COLLECTION = /\bnew\s+\w*(List|Set)\b|\bLists\s*\.\s*new/
/** They let a framework or another class set a field, or get at what it holds. */
const OPENING = ['ConfigurationProperties', 'Setter', 'Data', 'Autowired', 'Inject', 'Resource']

/** Whether a field may come to hold something other than its initializer. It errs towards yes. */
export function mayChange (index: ClassIndex, owner: JavaClass, field: Variable): boolean {
  const has = (modifier: string): boolean => field.modifiers.includes(modifier)
  const isFinal = has('final') || owner.kind === 'interface'
  if (isFinal && IMMUTABLE.test(field.typeName)) return false
  const marks = [...owner.annotations, ...field.annotations].map(({ name }) => simpleName(name))
  const name = escapeRegExp(field.name)
  const initializer = field.value?.text ?? ''
  const isCollection = MUTABLE_COLLECTION.test(initializer)
  if (!has('static') && (!isFinal || isCollection) && marks.some((mark) => OPENING.includes(mark))) return true
  const isHandedOut =
    marks.includes('Getter') || new RegExp(`\\breturn\\s+(this\\.)?${name}\\s*;`).test(owner.file.text)
  // One that starts empty is there to be filled.
  if (isCollection && (isHandedOut || /\(\s*\d*\s*\)$/.test(initializer))) return true

  const change = new RegExp(`\\b${name}${CHANGE}|addAll\\(\\s*${name}\\s*,`, 'g')
  const declarationAndChanges = owner.file.text.match(change) ?? []
  if (declarationAndChanges.length > 1) return true
  const throughOwner = new RegExp(`\\.${name}${CHANGE}`)
  return !has('private') && index.sources.some(({ path, text }) => {
    if (path === owner.file.path || !text.includes(field.name) || !text.includes(owner.name)) return false
    return throughOwner.test(text) || (extensionOf(owner).test(text) && text.search(change) !== -1)
  })
}

export function hasSubclass (index: ClassIndex, type: JavaClass): boolean {
  const extension = extensionOf(type)
  return index.sources.some(({ text }) => text.includes(type.name) && extension.test(text))
}

/** By a named or an anonymous class. */
function extensionOf (type: JavaClass): RegExp {
  const name = escapeRegExp(type.name)
  return new RegExp(`\\bextends\\s+([\\w.]+\\.)?${name}\\b|\\bnew\\s+${name}\\s*\\([^;{]*\\)\\s*\\{`)
}
