import { refuse } from '../../common/declaration.js'
import { parseRecord } from '../../common/values.js'

const LARGEST_DOCUMENT = 512 * 1024

export function isLoopback (hostname: string): boolean {
  return hostname === 'localhost' || hostname === '[::1]' || /^127(\.\d+){3}$/.test(hostname)
}

/** Keys that came over plain HTTP could be anyone's. Loopback is excepted, for development. */
export function isProviderUrl (written: unknown): written is string {
  if (typeof written !== 'string' || !URL.canParse(written)) return false
  const { protocol, hostname, username, password } = new URL(written)
  const isSecure = protocol === 'https:' || (protocol === 'http:' && isLoopback(hostname))
  const hasCredentials = username !== '' || password !== ''
  return isSecure && !hasCredentials
}

export function checkProviderUrl (subject: string, written: string): void {
  if (isProviderUrl(written)) return
  refuse(subject, "the provider's URL must start with https:// (http:// only on loopback), and hold no credentials")
}

export async function fetchJson (url: string, signal: AbortSignal): Promise<Record<string, unknown>> {
  const response = await fetch(url, { signal, redirect: 'error', headers: { accept: 'application/json' } })
  const body = await readBody(response)
  const document = response.ok ? parseRecord(body.toString()) : undefined
  if (document === undefined) throw new Error(`${url} gave no JSON object (status ${response.status})`)
  return document
}

export async function readBody (response: Response): Promise<Buffer> {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of response.body ?? []) {
    size += chunk.length
    if (size > LARGEST_DOCUMENT) throw new Error(`${response.url} gave more than ${LARGEST_DOCUMENT} bytes`)
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}
