const WIDE = /[\p{Ideographic}\p{Emoji_Presentation}\u1100-\u115f\u2e80-\u33ff\uac00-\ud7a3\uff01-\uff60]/gu
const WITHOUT_WIDTH = /\p{Mn}/gu
const GAP = '  '

/** In a terminal's cells. */
export function widthOf (text: string): number {
  return [...text.replace(WITHOUT_WIDTH, '')].length + (text.match(WIDE)?.length ?? 0)
}

/** Breaks at spaces, within a long word after a slash or a comma, and otherwise anywhere. It drops no character. */
export function wrap (text: string, width: number): string[] {
  const fitting = (piece: string, split: RegExp): string[] => {
    return widthOf(piece.trimEnd()) > width ? piece.split(split) : [piece]
  }
  const pieces = text.split(/(?<= )/)
    .flatMap((word) => fitting(word, /(?<=[/,.])/))
    .flatMap((part) => fitting(part, /(?:)/u))
  const lines: string[] = []
  let line = ''
  for (const piece of pieces) {
    if (line !== '' && widthOf((line + piece).trimEnd()) > width) {
      lines.push(line.trimEnd())
      line = ''
    }
    line += piece
  }
  return [...lines, line.trimEnd()]
}

/** One row of a table, whose cells are each a list of lines. */
export function sideBySide (cells: ReadonlyArray<readonly string[]>, widths: readonly number[]): string[] {
  const height = Math.max(...cells.map((lines) => lines.length))
  return Array.from({ length: height }, (_, position) => {
    const padded = cells.map(({ [position]: line = '' }, column) => {
      return line + ' '.repeat(Math.max(0, (widths[column] ?? 0) - widthOf(line)))
    })
    return padded.join(GAP).trimEnd()
  })
}

export function totalWidth (widths: readonly number[]): number {
  return widths.reduce((sum, width) => sum + width + GAP.length, -GAP.length)
}
