import { isDotSegment, revealSlashes, ENCODED_SLASH } from './canonical-path.js'

/** Tomcat's limit for all of a request's head. */
const LONGEST_PATH = 8192
const MOST_SEGMENTS = 100
const MOST_READINGS = 64
const MOST_SUFFIXES = 4
/** Tomcat's own. */
const WELCOME_FILES = ['index.html', 'index.htm', 'index.jsp']

const ESCAPES = /(%[\da-f]{2})+/gi
/** Of letters, digits, '-', '.' and '_', which no client needs to escape. */
const NEEDLESS_ESCAPE = /%(2[de]|3\d|[46][1-9a-f]|[57][\da]|5f)/gi
const SESSION_ID = /;jsessionid=[\w.!:-]*$/i

type Habit = (path: string) => string

const dropParameters: Habit = (path) => path.replace(/;[^/]*/g, '')
const endAtParameters: Habit = (path) => path.replace(/;.*/s, '')

/** What one server or another does to a path that has been decoded, in any order and any number of times. */
const HABITS: readonly Habit[] = [
  revealSlashes,
  dropParameters,
  endAtParameters,
  // A proxy that decodes, in front of a server that does.
  (path) => decodeLeniently(path.replace(/%00.*/s, '')),
  (path) => path.replace(/[?#].*/s, ''),
  (path) => path.replace(/\/{2,}/g, '/'),
  // Spring's older matcher drops spaces. Windows drops final dots too, and takes a backslash for a slash.
  (path) => /\s/.test(path) ? path.split('/').map((segment) => segment.trim()).join('/') : path,
  (path) => path.replace(/(?<!\.)\.+(?=\/|$)/g, ''),
  (path) => path.replaceAll('\\', '/'),
  (path) => path.normalize('NFKC')
]

export interface OthersReadings {
  paths: string[]
  /** Why it must not be handed on, which completes "The path ...". `paths` may then lack some. */
  problem: string | undefined
}

/** Every decoded path that another server may take this one for. It is one that `canonicalize` has accepted. */
export function readingsByOthers (written: string): OthersReadings {
  if (written.length > LONGEST_PATH) return { paths: [], problem: `has more than ${LONGEST_PATH} characters` }
  // Only a servlet container hands out a session id, and it takes that off again.
  const beforeDecoding = [written.replace(SESSION_ID, ''), dropParameters(written), endAtParameters(written)]
  const readings = new Set(beforeDecoding.flatMap((path) => {
    return [path, path.replace(NEEDLESS_ESCAPE, '%25$1')].map(decodeKeepingSlashes)
  }))
  const conclude = (problem?: string): OthersReadings => ({ paths: [...readings], problem })
  if (written.startsWith('//')) return conclude('starts with two slashes, which a server may take for a host')

  // The loop also goes through what is added to the set meanwhile.
  for (const path of readings) {
    const segments = path.split('/', MOST_SEGMENTS + 2).slice(1)
    if (segments.length > MOST_SEGMENTS) return conclude(`has more than ${MOST_SEGMENTS} segments`)
    if (segments.some(isDotSegment)) return conclude('holds a dot segment')
    for (const habit of HABITS) readings.add(habit(path))
    if (readings.size > MOST_READINGS) return conclude(`can be read in more than ${MOST_READINGS} ways`)
  }
  return conclude()
}

/** Paths that a server may answer this one with: by its trailing slash, its suffix or a welcome file. */
export function neighboursOf (path: string): string[] {
  const start = path.lastIndexOf('/') + 1
  if (start === path.length) return [path.slice(0, -1) || '/', ...WELCOME_FILES.map((name) => path + name)]

  // Spring before 5.3 gives '/users.json' to '/users'.
  const parts = path.slice(start).split('.', MOST_SUFFIXES + 1)
  const stems = parts.slice(1).map((_part, position) => parts.slice(0, position + 1).join('.'))
  return [`${path}/`, ...stems.filter((stem) => stem !== '').map((stem) => path.slice(0, start) + stem)]
}

/** With a final session id, which `readingsByOthers` leaves out. */
export function withSessionId (written: string): string | undefined {
  return SESSION_ID.test(written) ? decodeKeepingSlashes(written) : undefined
}

function decodeKeepingSlashes (path: string): string {
  return decodeLeniently(path.replace(/%2f/gi, ENCODED_SLASH))
}

function decodeLeniently (path: string): string {
  return path.replace(ESCAPES, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString())
}
