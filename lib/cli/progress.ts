const MILLISECONDS_BETWEEN = 100
const ERASE_LINE = '\r\u001b[K'

/** One line on standard error that is written over. Nothing goes to a file or a pipe. */
export class ProgressLine {
  private step: string | undefined
  private shownAt = 0

  readonly show = (step: string, done: number): void => {
    const isDue = step !== this.step || Date.now() - this.shownAt >= MILLISECONDS_BETWEEN
    if (!process.stderr.isTTY || !isDue) return
    this.step = step
    this.shownAt = Date.now()
    process.stderr.write(`${ERASE_LINE}${step}: ${done}`)
  }

  clear (): void {
    if (this.step !== undefined) process.stderr.write(ERASE_LINE)
  }
}
