import { createHmac, generateKeyPairSync, sign } from 'node:crypto'
import { SECRET, times, USER } from './contenders.js'
import type { Sample } from './load.js'

export interface Case {
  name: string
  ours: string
  /** The contenders that ours is compared with. */
  against: string[]
  /** It gets a Cookie header for each session. */
  samples: (cookies: string[]) => Sample[]
  /** How many times to sign in. */
  sessions?: number
  /** The server that it keeps its sessions in. */
  needs?: 'Redis' | 'PostgreSQL'
}

type Algorithm = 'HS256' | 'RS256'
type Headers = Record<string, string>

const RSA = generateKeyPairSync('rsa', { modulusLength: 2048 })
export const PUBLIC_KEY = RSA.publicKey.export({ type: 'spki', format: 'pem' }).toString()

/** Three times what either side caches, and sent in turn, so that none is found in a cache. */
const NEW_TOKENS = 12_000

function signatureOf (alg: Algorithm, input: string): Buffer {
  if (alg === 'HS256') return createHmac('sha256', SECRET).update(input).digest()
  return sign('sha256', Buffer.from(input), RSA.privateKey)
}

export function bearerHeader (alg: Algorithm, n: number): Headers {
  const encode = (part: object): string => Buffer.from(JSON.stringify(part)).toString('base64url')
  const claims = { sub: `${USER.name}${n}`, roles: USER.roles, iat: 1_700_000_000, exp: 4_000_000_000 }
  const input = `${encode({ alg, typ: 'JWT' })}.${encode(claims)}`
  return { authorization: `Bearer ${input}.${signatureOf(alg, input).toString('base64url')}` }
}

function items (count: number, areas: number, headers: (n: number) => Headers, id: string = '42'): Sample[] {
  return times(count, (n) => ({ path: `/area${n % areas}/items/${id}`, headers: headers(n) }))
}

function servletPaths (): Sample[] {
  return times(200, (n) => ({ path: n % 2 === 0 ? `/area${n}/index` : `/area${n}/some/file`, headers: {} }))
}

const oneToken = (): Sample[] => items(50, 50, () => bearerHeader('HS256', 0))
const newTokens = (alg: Algorithm) => (): Sample[] => items(NEW_TOKENS, 50, (n) => bearerHeader(alg, n))

function withCookie (cookies: string[]): Sample[] {
  return items(Math.max(50, cookies.length), 50, (n) => ({ cookie: cookies[n % cookies.length] ?? '' }))
}

export const CASES: Case[] = [
  { name: '200 servlets, three filters', ours: 'servlets', against: ['bare routes'], samples: servletPaths },
  {
    name: '200 controller mappings',
    ours: 'controllers',
    against: ['bare parameters'],
    samples: () => items(200, 200, () => ({}), '42?view=full')
  },
  { name: 'repeated HS256 token', ours: 'HS256 tokens', against: ['bare 50', 'HS256 peers'], samples: oneToken },
  { name: 'new HS256 token', ours: 'HS256 tokens', against: ['HS256 peers'], samples: newTokens('HS256') },
  { name: 'new RS256 token', ours: 'RS256 tokens', against: ['RS256 peers'], samples: newTokens('RS256') },
  {
    name: 'session in memory',
    ours: 'sessions',
    against: ['bare 50', 'session peers'],
    samples: withCookie,
    sessions: 1
  },
  {
    name: 'session on Redis',
    ours: 'Redis sessions',
    against: ['Redis peers'],
    samples: withCookie,
    sessions: 1,
    needs: 'Redis'
  },
  {
    name: 'session on PostgreSQL',
    ours: 'PostgreSQL sessions',
    against: ['PostgreSQL peers'],
    samples: withCookie,
    // Simultaneous reads of one session would share a row, which would flatter ours.
    sessions: 500,
    needs: 'PostgreSQL'
  },
  {
    name: '2,000 mappings and rules',
    ours: '2,000 mappings',
    against: ['200 mappings'],
    // Both get the paths of the first 200 areas, since they must get the same bytes.
    samples: () => items(200, 200, () => bearerHeader('HS256', 0), '#')
  },
  { name: 'filters that await next()', ours: 'awaiting filters', against: ['bare routes'], samples: servletPaths },
  { name: 'a plan for each request', ours: 'HS256 tokens, unsettled', against: ['bare 50'], samples: oneToken },
  { name: 'ambient', ours: 'HS256 tokens, ambient', against: ['HS256 tokens'], samples: oneToken },
  { name: 'forward', ours: 'forward', against: ['direct'], samples: servletPaths }
]
