const CONTROLLER = /@(Rest)?Controller\b/
/** A class with any of these may take part in the configuration, so that its code is needed. */
const CONFIGURES = /HttpSecurity|WebSecurity|Configur|Registry|@Bean\b|Filter\b|Interceptor|Resolver|\b(enum|record)\s/
const TOKEN = /"""[^]*?"""|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|\/\/.*|\/\*[^]*?\*\/|[{}]/g
const END_OF_SIGNATURE = /\)\s*(throws\s[\w\s.,]+)?$/
const LONGEST_THROWS = 200

/**
 * A plain controller without the code of its methods, which is most of the time to parse it. Lines keep their numbers.
 */
export function withoutHandlerBodies (text: string): string {
  if (!CONTROLLER.test(text) || CONFIGURES.test(text)) return text
  const kept: string[] = []
  let start = 0
  let depth = 0
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    const before = (): string => text.slice(Math.max(0, index - LONGEST_THROWS), index)
    if (token === '{' && depth > 0) {
      depth++
    } else if (token === '{' && END_OF_SIGNATURE.test(before())) {
      kept.push(text.slice(start, index + 1))
      start = index + 1
      depth = 1
    } else if (token === '}' && depth > 0 && --depth === 0) {
      kept.push(text.slice(start, index).replace(/[^\n]+/g, ''))
      start = index
    }
  }
  return kept.join('') + text.slice(start)
}
