import { isUtf8 } from 'node:buffer'
import { parse as parseQuery, type ParsedUrlQuery } from 'node:querystring'
import { TextDecoder } from 'node:util'

type Decode = (bytes: Buffer) => string

/** Where no charset is named: UTF-8, or else what browsers and Java send as ISO-8859-1. */
export function decodeUndeclared (bytes: Buffer): string {
  return guessDecoder(bytes)(bytes)
}

/** A form's fields. Its charset is the one that its type or its field `_charset_` names, or else is guessed. */
export function parseForm (body: Buffer, declared: string | undefined): ParsedUrlQuery {
  const text = body.toString('latin1')
  const charset = declared ?? /(?:^|&)_charset_=([\w-]+)/.exec(text)?.[1]
  const decode = decoderFor(charset) ?? guessDecoder(unescapeBytes(text))
  return { ...parseQuery(text, '&', '=', { decodeURIComponent: (part) => decode(unescapeBytes(part)) }) }
}

function unescapeBytes (text: string): Buffer {
  const asByte = (_escape: string, digits: string): string => String.fromCharCode(Number.parseInt(digits, 16))
  return Buffer.from(text.replace(/%([\da-f]{2})/gi, asByte), 'latin1')
}

function guessDecoder (bytes: Buffer): Decode {
  return decodeBy(new TextDecoder(isUtf8(bytes) ? 'utf-8' : 'iso-8859-1', { ignoreBOM: true }))
}

/** Undefined for a name that is unknown, and for UTF-16, which no form is in. */
function decoderFor (charset: string | undefined): Decode | undefined {
  if (charset === undefined) return undefined
  try {
    const decoder = new TextDecoder(charset, { ignoreBOM: true })
    return decoder.encoding.startsWith('utf-16') ? undefined : decodeBy(decoder)
  } catch {
    return undefined
  }
}

/** As a stream, since in one piece Node 20 loses the euro sign and the quotation marks of Windows-1252. */
function decodeBy (decoder: TextDecoder): Decode {
  return (bytes) => decoder.decode(bytes, { stream: true }) + decoder.decode()
}
