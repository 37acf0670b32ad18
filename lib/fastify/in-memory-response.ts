import { ServerResponse, type IncomingMessage } from 'node:http'
import { PassThrough } from 'node:stream'
import { flatHeaders, type HeaderList } from './response-head.js'

export type CapturedBody = Buffer | PassThrough

/**
 * The raw response of a dispatch. It hands what the target writes to the dispatcher, and never emits 'finish':
 * Fastify runs `onResponse` hooks and logs completion on that event, and the client's request completes only once.
 *
 * Express swaps the prototype of each response that it sees, and `@fastify/express` redefines `headersSent`.
 * So all that this class adds is an own or a private member, and it asks nothing of `headersSent`.
 */
export class InMemoryResponse extends ServerResponse {
  /** Resolves when the status and headers are final: to the whole body, or to a stream of it. */
  readonly captured: Promise<CapturedBody>
  #deliver: (body: CapturedBody) => void = ignore
  #abandon: (error: Error) => void = ignore
  #stream: PassThrough | undefined = undefined
  #hasHead = false

  constructor (request: IncomingMessage) {
    super(request)
    const { writeHead, flushHeaders, write, end, destroy } = this
    this.writeHead = writeHead
    this.flushHeaders = flushHeaders
    this.write = write
    this.end = end
    this.destroy = destroy
    this.captured = new Promise((resolve, reject) => {
      this.#deliver = resolve
      this.#abandon = reject
    })
  }

  override writeHead (statusCode: number, messageOrHeaders?: string | HeaderList, laterHeaders?: HeaderList): this {
    const flat = flatHeaders(typeof messageOrHeaders === 'string' ? laterHeaders : messageOrHeaders)
    for (let position = 0; position < flat.length; position += 2) {
      const value = flat[position + 1]
      if (value !== undefined) this.setHeader(String(flat[position]), value)
    }
    super.writeHead(statusCode)
    this.#hasHead = true
    return this
  }

  override flushHeaders (): void {
    this.#openStream()
  }

  override write (chunk: unknown, ...rest: unknown[]): boolean {
    return !this.destroyed && this.#openStream().write(toBuffer(chunk, rest[0]), () => callBack(rest))
  }

  override end (...parts: unknown[]): this {
    if (this.finished) return this
    const last = toBuffer(parts[0], parts[1])
    if (!this.#hasHead) this.writeHead(this.statusCode)
    if (this.#stream === undefined) this.#deliver(last)
    else this.#stream.end(last)
    this.finished = true
    process.nextTick(() => {
      callBack(parts)
      this.#close()
    })
    return this
  }

  override destroy (error?: Error): this {
    if (this.finished) return this
    const reason = error ?? new Error('The response ended before it was complete')
    this.#abandon(reason)
    this.#stream?.destroy(reason)
    process.nextTick(() => this.#close())
    return this
  }

  #close (): void {
    if (this.destroyed) return
    this.destroyed = true
    this.emit('close')
    this.req.destroy()
  }

  #openStream (): PassThrough {
    if (this.#stream !== undefined) return this.#stream
    if (!this.#hasHead) this.writeHead(this.statusCode)
    const stream = new PassThrough()
    stream.on('drain', () => this.emit('drain'))
    stream.on('close', () => this.destroy())
    stream.on('error', ignore)
    this.#stream = stream
    this.#deliver(stream)
    return stream
  }
}

function ignore (): void {}

function toBuffer (chunk: unknown, encoding: unknown): Buffer {
  if (chunk instanceof Uint8Array) return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength)
  if (typeof chunk !== 'string') return Buffer.alloc(0)
  return Buffer.from(chunk, typeof encoding === 'string' && Buffer.isEncoding(encoding) ? encoding : 'utf8')
}

function callBack (parts: readonly unknown[]): void {
  const callback = parts.find((part) => typeof part === 'function')
  if (typeof callback === 'function') callback()
}
