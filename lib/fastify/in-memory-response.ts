import { ServerResponse, type IncomingMessage } from 'node:http'
import { PassThrough } from 'node:stream'
import { flatHeaders, type HeaderList } from './response-head.js'

/**
 * The raw response of a dispatch. It hands what the target writes to the dispatcher, and never emits 'finish':
 * Fastify runs `onResponse` hooks and logs completion on that event, and the client's request completes only once.
 */
export class CapturedResponse extends ServerResponse {
  /** Resolves when the status and headers are final: to the whole body, or to a stream of it. */
  readonly body: Promise<Buffer | PassThrough>
  private deliver: (body: Buffer | PassThrough) => void = () => {}
  private abandon: (error: Error) => void = () => {}
  private stream: PassThrough | undefined = undefined

  constructor (request: IncomingMessage) {
    super(request)
    this.body = new Promise((resolve, reject) => {
      this.deliver = resolve
      this.abandon = reject
    })
  }

  override writeHead (statusCode: number, messageOrHeaders?: string | HeaderList, laterHeaders?: HeaderList): this {
    const headers = typeof messageOrHeaders === 'string' ? laterHeaders : messageOrHeaders
    const flat = flatHeaders(headers)
    for (let position = 0; position < flat.length; position += 2) {
      const value = flat[position + 1]
      if (value !== undefined) this.setHeader(String(flat[position]), value)
    }
    return super.writeHead(statusCode)
  }

  override flushHeaders (): void {
    this.openStream()
  }

  override write (chunk: unknown, ...rest: unknown[]): boolean {
    return !this.destroyed && this.openStream().write(toBuffer(chunk, rest[0]), () => callBack(rest))
  }

  override end (...parts: unknown[]): this {
    if (this.finished) return this
    const last = toBuffer(parts[0], parts[1])
    if (!this.headersSent) this.writeHead(this.statusCode)
    if (this.stream === undefined) this.deliver(last)
    else this.stream.end(last)
    this.finished = true
    process.nextTick(() => {
      callBack(parts)
      this.close()
    })
    return this
  }

  override destroy (error?: Error): this {
    if (this.finished) return this
    const reason = error ?? new Error('The response ended before it was complete')
    this.abandon(reason)
    this.stream?.destroy(reason)
    process.nextTick(() => this.close())
    return this
  }

  private close (): void {
    if (this.destroyed) return
    this.destroyed = true
    this.emit('close')
    this.req.destroy()
  }

  private openStream (): PassThrough {
    if (this.stream === undefined) {
      if (!this.headersSent) this.writeHead(this.statusCode)
      this.stream = new PassThrough().on('drain', () => this.emit('drain')).on('error', () => {}).on('close', () => this.destroy())
      this.deliver(this.stream)
    }
    return this.stream
  }
}

function toBuffer (chunk: unknown, encoding: unknown): Buffer {
  if (typeof chunk === 'string') return Buffer.from(chunk, typeof encoding === 'string' && Buffer.isEncoding(encoding) ? encoding : 'utf8')
  return chunk instanceof Uint8Array ? Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength) : Buffer.alloc(0)
}

function callBack (parts: readonly unknown[]): void {
  const callback = parts.find((part) => typeof part === 'function')
  if (typeof callback === 'function') callback()
}
