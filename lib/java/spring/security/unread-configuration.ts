import type { Node } from 'web-tree-sitter'
import { unknown } from '../demands.js'
import type { Undecided } from '../model.js'
import { presenceUnder } from '../project/conditions.js'
import { findIn } from '../project/search.js'
import { methodTaking, type Reading } from '../reading.js'
import { isConcrete } from '../source/class-index.js'
import { partsOf, placeOf, type JavaClass, type JavaFile } from '../source/outline.js'

const HARMLESS_ANNOTATIONS =
  /^(Slf4j|Log\w*|\w+Constructor|Order|Deprecated|SuppressWarnings|Enable\w+|Profile|Configuration)$/
const SECURITY_CLASSES = /WebSecurity|SecurityConfig/
const UNDERSTOOD_CLASSES = /^(Keycloak)?(Web)?SecurityConfigurer(Adapter)?$|^WebSecurityCustomizer$|^Global/

/**
 * A last guard against rules in a form that no reader knows: a method that is there to configure an `HttpSecurity`,
 * and that none of them has followed. Ask once all chains are read.
 */
export function unreadConfiguration (reading: Reading): Undecided | undefined {
  const { classes, beans, index } = reading
  for (const { type } of beans) {
    const parent = index
      .foreignSupertypes(type)
      .find((name) => SECURITY_CLASSES.test(name) && !UNDERSTOOD_CLASSES.test(name))
    if (parent !== undefined) {
      return unknown(`the rules of ${parent}, in a library`, { place: type.place, text: type.name })
    }
  }
  const configuring = classes.filter(({ file }) => file.text.includes('HttpSecurity'))
  const beanFiles = new Set(beans.map(({ type }) => type.file))
  const places = [
    ...configuring.filter((type) => isConcrete(type) && isUnread(reading, type)).map(({ place }) => place),
    ...[...new Set(configuring.map(({ file }) => file))].filter((file) => beanFiles.has(file))
      .flatMap((file) => unreadAnonymous(reading, file).map((node) => placeOf(file, node)))
  ]
  return places[0] && unknown('rules in a form that is not read', { place: places[0], text: '' })
}

function isUnread (reading: Reading, type: JavaClass): boolean {
  const { annotations, settings, interpreter, beans } = reading
  const configure = methodTaking(reading, type, /^(configure|init)$/, 'HttpSecurity')
  const isAbsent = presenceUnder(annotations.on(type), settings) === false
  if (!configure?.body || isAbsent || interpreter.calls.hasRun(configure.body)) return false
  const isMade = (file: JavaFile): boolean => file.text.includes(`new ${type.name}(`)
  const mayBeComponent = annotations.on(type).some(({ name }) => !HARMLESS_ANNOTATIONS.test(name))
  const isAdapter = reading.index.foreignSupertypes(type).some((name) => SECURITY_CLASSES.test(name))
  const makers = beans.map((bean) => bean.type.file).filter(isMade)
  const isListed = reading.files.some(({ path, text }) => path.endsWith('.factories') && text.includes(type.fullName))
  return isListed || (isAdapter && (mayBeComponent || findIn(makers, /@Bean\b/) !== undefined))
}

function unreadAnonymous ({ interpreter }: Reading, file: JavaFile): Node[] {
  const creations = file.classes.flatMap(({ node }) => node.descendantsOfType('object_creation_expression'))
  const methods = creations.flatMap((creation) => partsOf(partsOf(creation).find(({ type }) => type === 'class_body')))
  return methods.filter((method) => {
    const body = method.childForFieldName('body')
    const takesHttp = /\bHttpSecurity\b/.test(method.childForFieldName('parameters')?.text ?? '')
    return takesHttp && body !== null && !interpreter.calls.hasRun(body)
  })
}
