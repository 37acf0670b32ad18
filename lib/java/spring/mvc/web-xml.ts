import { listOf } from '../../../common/declaration.js'
import { messageOf } from '../../../common/errors.js'
import type { Access } from '../../../authorization/access.js'
import type { Descriptor } from '../../web-xml/descriptor.js'
import { readForInspection } from '../../web-xml/inspectable.js'
import { unknown, type Written } from '../demands.js'
import type { Demand, JavaRule, Place, Undecided } from '../model.js'
import { isWebXml } from '../project/choice.js'
import { readXml, tagsAt, textAt, type Tag } from '../project/xml.js'
import type { Sources } from '../reading.js'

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
    return {
      ...NO_WEB_XML,
      doubt: unknown(`a web.xml that cannot be read: ${messageOf(error)}`, {
        place: { file: source.path, line: 1 },
        text: ''
      })
    }
  }

  const root = readXml(source)
  const { servlets = [], filters = [], security, declaredRoles = [] } = descriptor.options
  const componentsOf = (
    kind: string,
    mapped: Array<{
      name: string
      urlPatterns?: string | readonly string[]
      servletNames?: string | readonly string[]
    }>
  ): Component[] => {
    return mapped.flatMap(({ name, urlPatterns, servletNames }) => {
      const tag = tagsAt(root, kind).find((candidate) => textAt(candidate, `${kind}-name`) === name)
      if (tag === undefined) return []
      const className = textAt(tag, `${kind}-class`) ?? textAt(tag, 'jsp-file') ?? name
      return [
        {
          name,
          className,
          place: tag.place,
          text: name,
          params: paramsOf(tag),
          urlPatterns: [...listOf(urlPatterns)],
          servletNames: [...listOf(servletNames)]
        }
      ]
    })
  }
  const isDispatcher = ({ className }: Component): boolean => {
    const type = index.named(className)
    return (type === undefined ? [className] : index.foreignSupertypes(type)).some((name) =>
      /(^|\.)DispatcherServlet$/.test(name)
    )
  }
  const declared = componentsOf('servlet', [...servlets])
  const placeOf = (name: string = ''): Place => ({ file: source.path, line: Number(/line (\d+)/.exec(name)?.[1] ?? 1) })
  return {
    dispatchers: declared.filter(isDispatcher),
    servlets: declared.filter((servlet) => !isDispatcher(servlet)),
    filters: componentsOf(
      'filter',
      filters.filter(({ dispatchers = 'REQUEST' }) => listOf(dispatchers).includes('REQUEST'))
    ),
    rules: listOf(security)
      .flatMap(({ rules = [] }) => rules)
      .map(({ name, auth, method, ...selection }) => {
        return {
          ...selection,
          ...(method !== undefined && { method: [...listOf(method)] }),
          demand: demandOf(auth),
          place: placeOf(name),
          impliedBy: 'the security-constraint'
        }
      }),
    roles: [...declaredRoles],
    authMethod: textAt(root, 'login-config', 'auth-method')?.toUpperCase(),
    hasRootContext: source.text.includes('ContextLoaderListener'),
    doubt: undefined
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
