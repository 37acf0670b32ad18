import { PassThrough, Stream } from 'node:stream'

/** What Fastify takes for a Node stream. Those of the first generation have no `read`, and perhaps nothing else. */
type AnyStream = Stream & Partial<Pick<PassThrough, 'read' | 'pause' | 'resume' | 'destroy' | 'readableFlowing'>>

function isStream (payload: unknown): payload is AnyStream {
  return payload instanceof Stream
}

/** Fastify would pipe a stream at once. This makes one lose neither data nor an error while it is held instead. */
export function keepForLater (payload: unknown): unknown {
  if (!isStream(payload)) return payload
  const stream = payload.read === undefined ? buffered(payload) : payload
  if (stream.readableFlowing === true) pauseUntilRead(stream)
  stream.on('error', ignore).once('error', (error) => tellLateListeners(stream, error))
  return stream
}

export function discard (payload: unknown): void {
  if (!isStream(payload) || typeof payload.destroy !== 'function') return
  payload.on('error', ignore)
  payload.destroy()
}

/** It emits its data whether or not anyone is listening. */
function buffered (source: AnyStream): AnyStream {
  const buffer = source.pipe(new PassThrough())
  source.on('error', (error) => buffer.destroy(error))
  return buffer.on('close', () => discard(source))
}

/** Whoever listens to it next takes it to be flowing, and a listener alone does not undo `pause()`. */
function pauseUntilRead (stream: AnyStream): void {
  stream.pause?.()
  stream.on('newListener', function resumeForReader (event) {
    if (event !== 'data' && event !== 'end') return
    stream.off('newListener', resumeForReader)
    stream.resume?.()
  })
}

function tellLateListeners (stream: AnyStream, error: unknown): void {
  stream.on('newListener', (event, listener) => {
    if (event === 'error') process.nextTick(() => listener.call(stream, error))
  })
}

function ignore (): void {}
