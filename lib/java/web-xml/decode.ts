import { InvalidArgument, InvalidWebXml } from '../../common/errors.js'

const MEBIBYTE = 2 ** 20
const LARGEST_FILE = 2 * MEBIBYTE
const DECLARED_ENCODING = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)["']/

/** XML 1.0, appendix F: the byte-order mark, else the first characters, else the declaration, else UTF-8. */
export function decodeDescriptor (source: Uint8Array | string): string {
  if (typeof source !== 'string' && !(source instanceof Uint8Array)) {
    throw new InvalidArgument("fromWebXml() takes the file's bytes or its text")
  }
  if (source.length > LARGEST_FILE) {
    throw new InvalidWebXml(`web.xml is larger than the limit of ${LARGEST_FILE / MEBIBYTE} MiB`)
  }
  const text = typeof source === 'string' ? source : decodeBytes(source)
  return text.replace(/^\uFEFF/, '').replace(/\r\n?/g, '\n')
}

function encodingOf (bytes: Buffer): string {
  const start = bytes.subarray(0, 3).toString('hex')
  if (start.startsWith('fffe') || /^(?!00)..00/.test(start)) return 'utf-16le'
  if (start.startsWith('feff') || start.startsWith('00')) return 'utf-16be'
  const opening = bytes.toString('latin1', 0, 256)
  const declared = DECLARED_ENCODING.exec(opening)?.[1] ?? 'utf-8'
  // A declaration that could be read byte by byte is not in UTF-16, whatever it says.
  return /^utf-?16/i.test(declared) ? 'utf-8' : declared
}

function decodeBytes (source: Uint8Array): string {
  const bytes = Buffer.from(source.buffer, source.byteOffset, source.byteLength)
  const encoding = encodingOf(bytes)
  // With `stream`, since without it some releases of Node decode Windows-1252 as ISO-8859-1.
  const decode = (fatal: boolean): string => {
    const decoder = new TextDecoder(encoding, { fatal })
    return decoder.decode(bytes, { stream: true }) + decoder.decode()
  }
  try {
    return decode(true)
  } catch (error) {
    if (error instanceof RangeError) {
      throw new InvalidWebXml(`web.xml declares the unknown encoding '${encoding}'. Save it as UTF-8`)
    }
    const [soundText = ''] = decode(false).split('\uFFFD')
    const line = soundText.split(/\r\n?|\n/).length
    throw new InvalidWebXml(`web.xml, line ${line}: the bytes are not ${encoding.toUpperCase()}. ` +
      'Save the file as UTF-8, or name its encoding in <?xml version="1.0" encoding="..."?>')
  }
}
