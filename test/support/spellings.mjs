import fc from 'fast-check'

export const routerOptions = fc.record({
  caseSensitive: fc.boolean(),
  ignoreTrailingSlash: fc.boolean(),
  ignoreDuplicateSlashes: fc.boolean(),
  useSemicolonDelimiter: fc.boolean(),
  compile: fc.boolean()
})

// It has 'k' for its lower case.
const KELVIN_SIGN = '\u212a'

const escaped = (character) => [...Buffer.from(character)].map((byte) => `%${byte.toString(16)}`).join('')

function often (plain, ...odd) {
  return fc.oneof({ arbitrary: fc.constant(plain), weight: 12 }, { arbitrary: fc.constantFrom(...odd), weight: 2 })
}

function spellingOfCharacter (character) {
  if (character === '/') return often('/', '//', '/./', '/x/../', ';v=1/', '/;/', '%2F', '\\', '/%2e/')
  const lookAlike = character === 'k' ? KELVIN_SIGN : character
  return often(encodeURI(character), escaped(character), encodeURI(character.toUpperCase()), escaped(lookAlike))
}

/** Ways to write a path that some server or router takes for that path. */
export function spellingOf (path) {
  const starts = often('/', '//', 'http://localhost/', '/./')
  const middles = fc.tuple(...[...path].slice(1).map(spellingOfCharacter))
  const ends = often('', '/', ';a=1', '?a=1', '/.', '/;', '#', '%20')
  return fc.tuple(middles, starts, ends).map(([middle, start, end]) => start + middle.join('') + end)
}
