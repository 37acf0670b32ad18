import { appendTo } from '../../common/values.js'
import { EVERY_METHOD, IMPLIED_METHODS, RARE_METHODS, USUAL_METHODS } from '../../mapping/endpoint.js'
import { OTHER_METHODS } from '../access-row.js'
import type { Side } from './side.js'

/** By the method that stands for them: the rare methods that no route and no rule tells apart. */
export function methodClassesOf (sides: readonly Side[]): Map<string, string[]> {
  const lists = sides.flatMap(({ routes, methodLists }) => [...routes.map(({ methods }) => methods), ...methodLists])
  const alike = new Map<string, string[]>()
  for (const method of new Set([...EVERY_METHOD, ...lists.flat()])) {
    const namedBy = lists.map((list) => Number(list.includes(method))).join('')
    appendTo(alike, USUAL_METHODS.includes(method) ? method : namedBy, method)
  }
  return new Map([...alike.values()].map((methods) => [methods[0] ?? '', methods]))
}

/** In a table's words, except that `ANY` is never said of less than the usual methods. */
export function abbreviateMethods (methods: ReadonlySet<string>): string[] {
  const has = (method: string): boolean => methods.has(method) || (method === 'HEAD' && methods.has('GET'))
  if (IMPLIED_METHODS.every(has)) return ['ANY']
  const usual = USUAL_METHODS.filter((method) => methods.has(method) && !(method === 'HEAD' && methods.has('GET')))
  const rare = [...methods].filter((method) => !USUAL_METHODS.includes(method)).sort()
  return [...usual, ...rare.length > RARE_METHODS.length / 2 ? [OTHER_METHODS] : rare]
}

/** `named` are the methods that other rows of the same path name. */
export function expandMethods (written: readonly string[], named: ReadonlySet<string>): string[] {
  const unnamed = (methods: readonly string[]): string[] => methods.filter((method) => !named.has(method))
  return written.flatMap((method) => {
    if (method === 'ANY') return [...IMPLIED_METHODS]
    if (method === OTHER_METHODS) return unnamed(RARE_METHODS)
    return method === 'GET' ? [method, ...unnamed(['HEAD'])] : method
  })
}
