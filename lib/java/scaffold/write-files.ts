import { closeSync, lstatSync, mkdirSync, openSync, rmdirSync, statSync, unlinkSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { InvalidArgument, messageOf } from '../../common/errors.js'
import { enumerate } from '../../common/wording.js'
import type { GeneratedFile } from './code.js'

const MOST_NAMED = 10

/** Writes all of the files or none, and replaces nothing. */
export function writeNewFiles (out: string, files: readonly GeneratedFile[]): void {
  const root = resolve(out)
  const obstacles = new Set(files.flatMap(({ path }) => obstacleTo(join(root, path), root) ?? []))
  if (obstacles.size > 0) {
    const named = `${enumerate([...obstacles], MOST_NAMED)} ${obstacles.size === 1 ? 'is' : 'are'}`
    throw new InvalidArgument(`nothing was written, because ${named} in the way. Give --out a new folder`)
  }

  const undo: Array<() => void> = []
  try {
    for (const { path, content } of files) create(join(root, path), content, undo)
  } catch (error) {
    for (const step of undo.reverse()) step()
    throw new InvalidArgument(`nothing was written: ${messageOf(error)}`)
  }
}

/** The folders that lead to a path, from the top down. */
function foldersAbove (path: string): string[] {
  const parent = dirname(path)
  return parent === path ? [] : [...foldersAbove(parent), parent]
}

function obstacleTo (file: string, root: string): string | undefined {
  for (const folder of foldersAbove(file)) {
    const found = lstatSync(folder, { throwIfNoEntry: false })
    if (found === undefined) return undefined
    // The user chose the way to `root`, links included. A link below it would lead somewhere they did not name.
    const reached = folder.length > root.length ? found : statSync(folder, { throwIfNoEntry: false })
    if (reached?.isDirectory() !== true) return folder
  }
  return lstatSync(file, { throwIfNoEntry: false }) === undefined ? undefined : file
}

function create (file: string, content: string | Buffer, undo: Array<() => void>): void {
  for (const folder of foldersAbove(file)) {
    if (lstatSync(folder, { throwIfNoEntry: false }) !== undefined) continue
    mkdirSync(folder)
    undo.push(() => rmdirSync(folder))
  }
  const descriptor = openSync(file, 'wx')
  undo.push(() => unlinkSync(file))
  try {
    writeFileSync(descriptor, content)
  } finally {
    closeSync(descriptor)
  }
}
