import { join } from 'node:path'
import { run } from '../support/cli.mjs'

/** The text of a module. `options` and `routes` are code, which can use `handler`, `auth()` and `get()`. */
export const moduleOf = (options, routes = '') => `
  import servlet from 'fastify-servlet'
  const handler = async () => 'ok'
  const auth = (auth) => ({ config: { auth } })
  const get = (path, auth, more) => ({ mappings: [{ method: 'GET', path, auth, handler, ...more }] })
  export default async (app) => {
    await app.register(servlet, { jwt: { secret: 's' }, ${options} })
    ${routes}
  }`

/** Gives a function from a file's name to its path. */
export function write (t, files) {
  const directory = t.testdir(files)
  return (name) => join(directory, name)
}

export async function compared (...args) {
  const { status, stdout, stderr } = await run('compare', ...args, '--json')
  if (stdout === '') throw new Error(stderr)
  return { status, stderr, ...JSON.parse(stdout) }
}

/** As in "GET /a: anonymous no>yes". */
export function linesOf (changes) {
  return changes.map(({ methods, path, callers, before, after }) => {
    return `${methods} ${path}: ${callers.join(', ')} ${before.cell}>${after.cell}`
  }).sort()
}

export const namesOf = (routes) => routes.map(({ methods, path }) => `${methods} ${path}`)

export const NO_CHANGE = {
  status: 0, widened: [], notComparable: [], httpsDropped: [], newRoutes: [], missingRoutes: [], narrowed: []
}

export const listsOf = ({ stderr, unchanged, ...lists }) => lists
