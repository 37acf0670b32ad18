import { styleText } from 'node:util'

const USUAL_WIDTH = 80

/** Undefined for a file or a pipe, where a row stays on one line. */
export function terminalWidth (): number | undefined {
  const { isTTY, columns } = process.stdout
  return isTTY ? columns || Number(process.env.COLUMNS) || USUAL_WIDTH : undefined
}

export function paint (text: string, words: RegExp, colour: 'green' | 'red' | 'yellow'): string {
  const showsColour = process.stdout.isTTY && process.stdout.hasColors()
  return showsColour ? text.replace(words, (word) => styleText(colour, word)) : text
}

export function asJson (value: unknown): string {
  return `${JSON.stringify(value, null, 2)}\n`
}
