const LONGEST_NAME = 80

/** What the generated files import or declare beside a controller. */
const TAKEN = ['defineController', 'notImplemented', 'notPorted']

export interface Name {
  /** Such as `user-controller`. */
  file: string
  /** Such as `userController`. */
  variable: string
}

/** Gives each controller a name that is its own on any file system, and as a variable. */
export class ControllerNames {
  private readonly taken = new Set(TAKEN.map((name) => name.toLowerCase()))

  for (className: string): Name {
    const [simpleName = '', enclosing = ''] = className.split('.').reverse()
    const words = usable(wordsOf(simpleName))
    let candidate = words
    if (this.isTaken(candidate)) candidate = usable([...wordsOf(enclosing), ...words])
    for (let number = 2; this.isTaken(candidate); number++) candidate = [...words, String(number)]

    this.taken.add(candidate.join(''))
    const file = candidate.join('-')
    return { file, variable: file.replace(/-(.)/g, (_match, first: string) => first.toUpperCase()) }
  }

  private isTaken (words: readonly string[]): boolean {
    return this.taken.has(words.join(''))
  }
}

/** In lower-case ASCII, since file systems disagree on which other letters are the same. */
export function wordsOf (name: string): string[] {
  const plain = name.normalize('NFKD').replace(/\p{M}/gu, '').slice(0, LONGEST_NAME)
  return (plain.match(/[A-Z]+\d*(?![a-z])|[A-Z]?[a-z]+\d*|\d+/g) ?? []).map((word) => word.toLowerCase())
}

/** JavaScript's reserved words and Windows' reserved file names are all single words. */
function usable (words: readonly string[]): string[] {
  const noun = words.length < 2 && words[0] !== 'controller' ? ['controller'] : []
  const named = [...words, ...noun]
  return /^\d/.test(named.join('')) ? ['java', ...named] : named
}
