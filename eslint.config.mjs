import neostandard, { plugins, resolveIgnoresFromGitignore } from 'neostandard'
import noImportCycle from './scripts/no-import-cycle.mjs'

// A folder of lib/ imports only from those before it, types included.
const FOLDERS = [
  'common', 'paths', 'store', 'session', 'identity', 'authorization', 'mapping', 'fastify', 'filters', 'security',
  'authenticators', 'request', 'ambient', 'testing', 'inspect', 'java', 'cli'
]

const USES_ONLY_TYPES_OF_FASTIFY = {
  regex: '^(fastify|fastify-plugin|find-my-way|@fastify/.*)$',
  allowTypeImports: true,
  message: 'What needs Fastify at run time belongs in lib/fastify.'
}

const USES_ONLY_THE_TOOLKIT = {
  regex: '^(\\.\\./)+(authorization/|mapping/|fastify/|filters/|security/(?!authenticator\\.js))',
  message: 'An authenticator reaches the rest of the plugin through the Toolkit.'
}

const FURTHER_LIMITS = {
  paths: [USES_ONLY_TYPES_OF_FASTIFY],
  authorization: [USES_ONLY_TYPES_OF_FASTIFY],
  mapping: [USES_ONLY_TYPES_OF_FASTIFY],
  authenticators: [USES_ONLY_THE_TOOLKIT]
}

function limitsOf (folder) {
  const later = FOLDERS.slice(FOLDERS.indexOf(folder) + 1).map((name) => `${name}/`)
  // The files at the top of lib/ gather all that comes before these two.
  const topFiles = '(api|index|ldap|oidc|options|plugin|postgres|redis|saml|servlet-api)\\.js$'
  const top = ['java', 'cli'].includes(folder) ? [] : [topFiles]
  const forbidden = [...later, ...top]
  if (forbidden.length === 0) return []
  const order = { regex: `^(\\.\\./)+(${forbidden.join('|')})`, message: `It comes after lib/${folder}.` }
  return [order, ...FURTHER_LIMITS[folder] ?? []]
}

const WAYS_ROUND_THE_TYPES = [
  "CallExpression[callee.name='Object']",
  "MemberExpression[object.name='Reflect'][property.name='set']"
].map((selector) => ({ selector, message: 'Give it a type that is true, or cast once at the boundary and say why.' }))

const ASSIGNED_FUNCTION = {
  selector: "AssignmentExpression[left.type='MemberExpression'] > :function",
  message: 'V8 makes this function in its old generation, where it keeps a whole request alive. Name it, or bind one.'
}

export default [
  ...neostandard({ ts: true, filesTs: ['**/*.mts', '**/*.cts'], ignores: resolveIgnoresFromGitignore() }),
  { files: ['**/*.{mjs,cjs,ts,mts,cts}'], rules: { '@stylistic/max-len': ['error', { code: 120 }] } },
  {
    files: ['lib/**/*.ts', 'example/**/*.ts', 'bench/**/*.ts', 'types/fastify.ts'],
    plugins: {
      '@typescript-eslint': plugins['typescript-eslint'].plugin,
      local: { rules: { 'no-import-cycle': noImportCycle } }
    },
    rules: {
      '@typescript-eslint/no-explicit-any': 'error',
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/consistent-type-assertions': ['error', { assertionStyle: 'never' }],
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'no-restricted-syntax': ['error', ...WAYS_ROUND_THE_TYPES],
      'local/no-import-cycle': 'error'
    }
  },
  {
    files: ['lib/{fastify,filters,request,security,session}/**/*.ts'],
    rules: { 'no-restricted-syntax': ['error', ...WAYS_ROUND_THE_TYPES, ASSIGNED_FUNCTION] }
  },
  ...FOLDERS.map((folder) => ({
    files: [`lib/${folder}/**/*.ts`],
    rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns: limitsOf(folder) }] }
  }))
]
