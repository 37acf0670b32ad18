import type { Written } from '../demands.js'
import type { Source } from '../source/class-index.js'

const STRING_OR_COMMENT = /("(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')|\/\/.*|\/\*[^]*?(?:\*\/|$)/g
const XML_COMMENT = /<!--[^]*?(?:-->|$)/g

function blank (comment: string): string {
  return comment.replace(/[^\n]/g, '')
}

/** For Java and its kin. Lines keep their numbers. */
export function withoutComments (text: string): string {
  return text.replace(STRING_OR_COMMENT, (comment, string?: string) => string ?? blank(comment))
}

export function codeOf ({ path, text }: Source): string {
  return path.endsWith('.xml') ? text.replace(XML_COMMENT, blank) : withoutComments(text)
}

/** The first line that fits, in the first file that has one outside its comments. An import comes last. */
export function findIn (files: readonly Source[], pattern: RegExp): Written | undefined {
  for (const file of files.filter(({ text }) => pattern.test(text))) {
    const lines = codeOf(file).split('\n').map((text, position) => {
      return { place: { file: file.path, line: position + 1 }, text: text.trim() }
    })
    const found = lines.filter(({ text }) => pattern.test(text))
    if (found.length > 0) return found.find(({ text }) => !text.startsWith('import ')) ?? found[0]
  }
  return undefined
}

export function isOtherLanguage ({ path }: Source): boolean {
  return /\.(kt|groovy|scala)$/.test(path) && !/(^|\/)buildSrc\//.test(path)
}
