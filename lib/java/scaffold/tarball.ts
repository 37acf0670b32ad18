import { posix } from 'node:path'
import { gzipSync } from 'node:zlib'
import type { GeneratedFile } from './code.js'

const BLOCK = 512
/** Where each field of a ustar header starts. */
const AT = { name: 0, mode: 100, owner: 108, group: 116, size: 124, time: 136, checksum: 148, kind: 156, magic: 257 }
const FOLDER_AT = 345

/** What `npm pack` makes, without the scripts that it would run. A name may have 100 bytes, and its folder 147. */
export function tarballOf (files: readonly GeneratedFile[]): Buffer {
  const entries = files.flatMap(({ path, content }) => {
    const bytes = Buffer.from(content)
    const padding = Buffer.alloc((BLOCK - bytes.length % BLOCK) % BLOCK)
    return [headerOf(`package/${path}`, bytes.length), bytes, padding]
  })
  return gzipSync(Buffer.concat([...entries, Buffer.alloc(2 * BLOCK)]))
}

function headerOf (path: string, size: number): Buffer {
  const header = Buffer.alloc(BLOCK)
  header.write(posix.basename(path), AT.name)
  header.write(posix.dirname(path), FOLDER_AT)
  header.write(octal(0o644, 7), AT.mode)
  header.write(octal(0, 7), AT.owner)
  header.write(octal(0, 7), AT.group)
  header.write(octal(size, 11), AT.size)
  header.write(octal(0, 11), AT.time)
  header.write('0', AT.kind)
  header.write('ustar\u000000', AT.magic)

  // The checksum counts its own field as spaces.
  header.write(' '.repeat(8), AT.checksum)
  header.write(`${octal(header.reduce((sum, byte) => sum + byte, 0), 6)}\0`, AT.checksum)
  return header
}

function octal (value: number, digits: number): string {
  return value.toString(8).padStart(digits, '0')
}
