import { listOf } from '../../../common/declaration.js'
import { messageOf } from '../../../common/errors.js'
import type { Access } from '../../../authorization/access.js'
import type { Rule } from '../../../authorization/rules.js'
import type { Filter } from '../../../filters/filters.js'
import type { Descriptor } from '../../web-xml/descriptor.js'
import { readForInspection } from '../../web-xml/inspectable.js'
import { unknown, type Written } from '../demands.js'
import type { Demand, JavaRule, Undecided } from '../model.js'
import { isWebXml } from '../project/choice.js'
import { readXml, tagsAt, textAt, type Tag } from '../project/xml.js'
import type { Sources } from '../reading.js'
import { simpleName } from '../source/outline.js'

/** A `<servlet>` or a `<filter>`, with where it is mapped. */
export interface Component extends Written {
  name: string
  className: string
  urlPatterns: string[]
  servletNames: string[]
  /** Its init-params. */
  params: Map<string, string>
}

/** A project's web.xml. */
export interface WebXml {
  dispatchers: Component[]
  servlets: Component[]
  /** Those that run on clients' requests. */
  filters: Component[]
  /** Its constraints. */
  rules: JavaRule[]
  roles: string[]
  authMethod: string | undefined
  hasRootContext: boolean
  /** Why it could not be read. */
  doubt: Undecided | undefined
}

export const NO_WEB_XML: WebXml = {
  dispatchers: [],
  servlets: [],
  filters: [],
  rules: [],
  roles: [],
  authMethod: undefined,
  hasRootContext: false,
  doubt: undefined
}

export function readWebXml ({ candidate, index }: Sources): WebXml | undefined {
  const all = (candidate.modules[0]?.sources ?? []).filter(isWebXml)
  const source = all.find(({ path }) => path.endsWith('webapp/WEB-INF/web.xml')) ?? all[0]
  if (source === undefined) return undefined
  let descriptor: Descriptor
  try {
    descriptor = readForInspection(source.text, () => {})
  } catch (error) {
    const place = { file: source.path, line: 1 }
    return { ...NO_WEB_XML, doubt: unknown(`a web.xml that cannot be read: ${messageOf(error)}`, { place, text: '' }) }
  }

  const root = readXml(source)
  const { servlets = [], filters = [], security, declaredRoles = [] } = descriptor.options
  const isDispatcher = ({ className }: Component): boolean => {
    const type = index.named(className)
    const names = type === undefined ? [simpleName(className)] : index.foreignSupertypes(type)
    return names.includes('DispatcherServlet')
  }
  const declared = servlets.flatMap((servlet) => componentOf(root, 'servlet', servlet))
  const onRequests = filters.filter(({ dispatchers = 'REQUEST' }) => listOf(dispatchers).includes('REQUEST'))
  return {
    dispatchers: declared.filter(isDispatcher),
    servlets: declared.filter((servlet) => !isDispatcher(servlet)),
    filters: onRequests.flatMap((filter) => componentOf(root, 'filter', filter)),
    rules: listOf(security).flatMap(({ rules = [] }) => rules).map((rule) => ruleOf(source.path, rule)),
    roles: [...declaredRoles],
    authMethod: textAt(root, 'login-config', 'auth-method')?.toUpperCase(),
    hasRootContext: source.text.includes('ContextLoaderListener'),
    doubt: undefined
  }
}

/** None for what the container brings, such as its default servlet. */
function componentOf (
  root: Tag | undefined, kind: string, mapped: Pick<Filter, 'name' | 'urlPatterns' | 'servletNames'>
): Component[] {
  const { name } = mapped
  return tagsAt(root, kind).filter((tag) => textAt(tag, `${kind}-name`) === name).slice(0, 1).map((tag) => ({
    name,
    className: textAt(tag, `${kind}-class`) ?? textAt(tag, 'jsp-file') ?? name,
    place: tag.place,
    text: name,
    params: paramsOf(tag),
    urlPatterns: [...listOf(mapped.urlPatterns)],
    servletNames: [...listOf(mapped.servletNames)]
  }))
}

function ruleOf (file: string, { name = '', auth, method, ...selection }: Rule): JavaRule {
  return {
    ...selection,
    ...(method !== undefined && { method: [...listOf(method)] }),
    demand: demandOf(auth),
    place: { file, line: Number(/line (\d+)/.exec(name)?.[1] ?? 1) },
    impliedBy: 'the security-constraint'
  }
}

function paramsOf (tag: Tag): Map<string, string> {
  return new Map(
    tagsAt(tag, 'init-param').map((param) => [textAt(param, 'param-name') ?? '', textAt(param, 'param-value') ?? ''])
  )
}

/** A constraint asks for roles, or is one of the keywords. Its other form lets nobody in. */
function demandOf (auth: Access): Demand {
  if (typeof auth === 'string') return auth
  return 'roles' in auth ? { roles: [...listOf(auth.roles)] } : 'denyAll'
}
