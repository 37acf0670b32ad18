function quantile (numbers: readonly number[], share: number): number {
  return numbers.toSorted((a, b) => a - b)[Math.round((numbers.length - 1) * share)] ?? NaN
}

export function median (numbers: readonly number[]): number {
  return quantile(numbers, 0.5)
}

/** The median, and the range of the middle half. */
export function withSpread (ratios: readonly number[]): string {
  const [low, middle, high] = [0.25, 0.5, 0.75].map((share) => quantile(ratios, share).toFixed(2))
  return `${middle} (${low} to ${high})`
}

export function whole (number: number): string {
  return Math.round(number).toLocaleString('en')
}

export function printRow (...cells: string[]): void {
  console.log(`| ${cells.join(' | ')} |`)
}

export function printHeading (...cells: string[]): void {
  console.log()
  printRow(...cells)
  printRow(...cells.map(() => '---'))
}
