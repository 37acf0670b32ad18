import { styleText } from 'node:util'

export function paint (text: string, words: RegExp, colour: 'green' | 'red' | 'yellow'): string {
  const showsColour = process.stdout.isTTY && process.stdout.hasColors()
  return showsColour ? text.replace(words, (word) => styleText(colour, word)) : text
}

export function asJson (value: unknown): string {
  return `${JSON.stringify(value, null, 2)}\n`
}
