import { existsSync, realpathSync, statSync } from 'node:fs'
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path'
import { InvalidArgument } from '../common/errors.js'
import { printable } from '../common/printable.js'
import { projectFor, type Project } from '../java/scaffold/project.js'
import { shellWord } from '../java/scaffold/text.js'
import { writeNewFiles } from '../java/scaffold/write-files.js'
import type { JavaApplication, UnknownRoute } from '../java/spring/model.js'
import { notesOnProject } from '../java/spring/notes.js'
import { describePlace, quote } from '../java/spring/wording.js'
import type { Command, Flags } from './command.js'

export const scaffold: Command = {
  usage: '<project> --out <dir>',
  operandCounts: [1],
  async run ([source = ''], flags, load) {
    const { out = '' } = flags
    if (out === '') throw new InvalidArgument('scaffold needs --out <dir>, the folder to write to')
    // Loading a module would run it.
    const java = isFolder(source) ? await load(source) : undefined
    if (java?.project === undefined) {
      throw new InvalidArgument(`scaffold takes the folder of a Java project, and ${source} is not one`)
    }

    const { application } = java.project
    const project = projectFor(application, java.contexts[0], [pathFrom(out, source), ...readingFlags(flags)])
    writeNewFiles(out, project.files)
    const lines = report(application, project, out).map(printable)
    return { output: `${lines.join('\n')}\n`, remarks: notesOnProject(java.project), status: 0 }
  }
}

function isFolder (path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() === true
}

/** Through a link, `..` leads to the parent of its target. */
function realPath (path: string): string {
  const isTop = dirname(path) === path
  return existsSync(path) || isTop ? realpathSync(path) : join(realPath(dirname(path)), basename(path))
}

function pathFrom (folder: string, target: string): string {
  const path = relative(realPath(resolve(folder)), realPath(resolve(target))).replaceAll(sep, '/')
  return isAbsolute(path) || path.startsWith('..') ? path : `./${path}`
}

/** So that `compare` reads the same application. */
function readingFlags ({ app, profile = [], property = [] }: Flags): string[] {
  return [
    ...app === undefined ? [] : [`--app=${app}`],
    ...profile.map((name) => `--profile=${name}`),
    ...property.map((setting) => `--property=${setting}`)
  ]
}

function report (application: JavaApplication, { files, unported }: Project, out: string): string[] {
  const { controllers, servlets, filters, unknownRoutes } = application
  const counts = {
    'Handlers that answer 501': controllers.flatMap(({ mappings }) => mappings).length + servlets.length,
    'Checks that deny': unported.length,
    'Filters that answer 403': filters.filter(({ decidesAccess }) => decidesAccess).length,
    'Routes left out, since their paths are unknown': unknownRoutes.length
  }
  return [
    `Wrote ${files.length} files to ${out}. Its README.md lists what is left to do.`,
    '',
    ...Object.entries(counts).filter(([, count]) => count > 0).map(([what, count]) => `${what}: ${count}`),
    ...unknownRoutes.map(describeUnknownRoute),
    '',
    'Next:',
    `  cd ${shellWord(out.startsWith('-') ? `./${out}` : out)}`,
    '  npm install',
    '  npm run compare',
    '  npm start'
  ]
}

function describeUnknownRoute ({ name, methods, why }: UnknownRoute): string {
  return `  ${[...methods, name].join(' ')} (${quote(why.reason)}, ${describePlace(why.place)})`
}
