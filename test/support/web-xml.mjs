import { fromWebXml } from 'fastify-servlet/web-xml'

export const tag = (name, ...children) => `<${name}>${children.join('')}</${name}>`
export const tags = (name, values = []) => values.map((value) => tag(name, value)).join('')

/** Each part stands on a line of its own, the first on line 2. */
export const webApp = (...parts) => `<web-app>\n${parts.flat().join('\n')}\n</web-app>`

export const load = (parts, handlers) => fromWebXml(webApp(parts), { onWarning () {}, ...handlers })

export async function warningsOf (parts, handlers) {
  const messages = []
  await load(parts, { ...handlers, onWarning: ({ message }) => messages.push(message) })
  return messages
}

export function servletMapping (name, ...patterns) {
  return tag('servlet-mapping', tag('servlet-name', name), tags('url-pattern', patterns))
}

export function servletOn (name, ...patterns) {
  return tag('servlet', tag('servlet-name', name)) + servletMapping(name, ...patterns)
}

export function filterOn (name, { patterns, servlets, dispatchers, className = 'com.example.Impl' }) {
  const reach = tags('url-pattern', patterns) + tags('servlet-name', servlets) + tags('dispatcher', dispatchers)
  return tag('filter', tag('filter-name', name), tag('filter-class', className)) +
    tag('filter-mapping', tag('filter-name', name), reach)
}

/** Without `roles` it has no auth-constraint. */
export function constraintOn (patterns, { roles, methods, omitted } = {}) {
  const reach = tags('url-pattern', patterns) + tags('http-method', methods) + tags('http-method-omission', omitted)
  const demand = roles === undefined ? '' : tag('auth-constraint', tags('role-name', roles))
  return tag('security-constraint', tag('web-resource-collection', reach), demand)
}

export const loginConfig = (method, ...more) => tag('login-config', tag('auth-method', method), ...more)
export const welcomeFiles = (...names) => tag('welcome-file-list', tags('welcome-file', names))

export const naming = async ({ mapping }) => `${mapping.name} ${mapping.servletPath}`
export const passing = (request, reply, next) => next()
