import { problemAt, type Element } from './element.js'

/** Gives the first of `keys` that the application has a handler for. With `neededBy`, having none is an error. */
export type Lookup<Handler> = (keys: string[], neededBy?: Element) => Handler | undefined

export function paramsOf (owner: Element, name: string): Record<string, string> {
  const params = new Map<string, string>()
  for (const param of owner.all(name)) {
    const key = param.required('param-name')
    const value = param.value('param-value') ?? ''
    // As in Tomcat, the last context-param of a name counts, and the first init-param.
    if (name === 'context-param' || !params.has(key)) params.set(key, value)
  }
  return Object.fromEntries(params)
}

export function byName (webApp: Element, kind: 'servlet' | 'filter'): Map<string, Element> {
  const declared = new Map<string, Element>()
  for (const element of webApp.all(kind)) {
    const name = element.required(`${kind}-name`)
    if (declared.has(name)) throw problemAt(element, `there are two ${kind}s named '${name}'`)
    declared.set(name, element)
  }
  return declared
}

/** What a handler may be supplied under, the best first. */
export function keysFor (name: string, className: string | undefined): string[] {
  if (className === undefined) return [name]
  const withoutPackage = className.slice(className.lastIndexOf('.') + 1)
  return [...new Set([name, className, withoutPackage])]
}
