import { InvalidArgument, InvalidWebXml } from '../../common/errors.js'

const LARGEST_FILE = 2 * 2 ** 20

/** XML 1.0, appendix F: the byte-order mark, else the first characters, else the declaration, else UTF-8. */
export function decodeDescriptor (source: Uint8Array | string): string {
  if (typeof source !== 'string' && !(source instanceof Uint8Array)) throw new InvalidArgument("fromWebXml() takes the file's bytes or its text")
  if (source.length > LARGEST_FILE) throw new InvalidWebXml(`web.xml is larger than the limit of ${LARGEST_FILE / 2 ** 20} MiB`)
  const text = typeof source === 'string' ? source : decodeBytes(Buffer.from(source.buffer, source.byteOffset, source.byteLength))
  return text.replace(/^\uFEFF/, '').replace(/\r\n?/g, '\n')
}

function encodingOf (bytes: Buffer): string {
  const start = bytes.subarray(0, 3).toString('hex')
  if (start.startsWith('fffe') || /^(?!00)..00/.test(start)) return 'utf-16le'
  if (start.startsWith('feff') || start.startsWith('00')) return 'utf-16be'
  const declared = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)["']/.exec(bytes.toString('latin1', 0, 256))?.[1] ?? 'utf-8'
  // A declaration that could be read byte by byte is not in UTF-16, whatever it says.
  return /^utf-?16/i.test(declared) ? 'utf-8' : declared
}

function decodeBytes (bytes: Buffer): string {
  const encoding = encodingOf(bytes)
  // With `stream`, since without it some releases of Node decode Windows-1252 as ISO-8859-1.
  const decode = (fatal: boolean): string => {
    const decoder = new TextDecoder(encoding, { fatal })
    return decoder.decode(bytes, { stream: true }) + decoder.decode()
  }
  try {
    return decode(true)
  } catch (error) {
    if (error instanceof RangeError) throw new InvalidWebXml(`web.xml declares the unknown encoding '${encoding}'. Save it as UTF-8`)
    const line = decode(false).split('\uFFFD')[0]?.split(/\r\n?|\n/).length
    throw new InvalidWebXml(`web.xml, line ${line}: the bytes are not ${encoding.toUpperCase()}. Save the file as UTF-8, or name its encoding in <?xml version="1.0" encoding="..."?>`)
  }
}
