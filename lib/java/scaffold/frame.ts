// The files that are much the same in every project.
import type { JavaApplication } from '../spring/model.js'
import { fileOf, importOf, object, statement, tall, type GeneratedFile } from './code.js'
import { stringLiteral } from './text.js'

const TSCONFIG = `{
  "compilerOptions": {
    "target": "ES2023",
    "lib": ["ES2023"],
    "module": "NodeNext",
    "types": ["node"],
    "rootDir": "src",
    "outDir": "dist",
    "strict": true,
    "skipLibCheck": true
  },
  "include": ["src"]
}`

const SERVER = `import { buildApp } from './app.js'

const app = await buildApp()
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => app.close())

// In a container, set HOST=0.0.0.0.
await app.listen({ port: Number(process.env.PORT || 3000), host: process.env.HOST || '127.0.0.1' })`

const PLACEHOLDERS = `// Stand-ins for Java code. The port is done when nothing imports this file.
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Authenticator } from 'fastify-servlet'

type Handler = (request: FastifyRequest, reply: FastifyReply) => FastifyReply

const TEXT = 'text/plain; charset=utf-8'

/** A handler that answers 501. */
export function notImplemented (javaMethod: string): Handler {
  return (_request, reply) => reply.code(501).type(TEXT).send(\`Not ported yet: \${javaMethod}\\n\`)
}

/** A check that denies. */
export function notPorted (): boolean {
  return false
}

/** A filter's handler that answers 403, since the original may turn callers away. */
export function refuseAll (javaClass: string): Handler {
  return (request, reply) => {
    request.log.warn(\`Refused until \${javaClass} is ported\`)
    return reply.code(403).type(TEXT).send('Access is denied\\n')
  }
}

/** An authenticator that finds no credentials. */
export function recogniseNobody (name: string): Authenticator {
  return { name, authenticate: () => null }
}`

export function frameFiles (application: JavaApplication): GeneratedFile[] {
  return [
    fileOf('.gitignore', ['node_modules/', 'dist/']),
    fileOf('tsconfig.json', TSCONFIG),
    fileOf('src/server.ts', SERVER),
    fileOf('src/placeholders.ts', PLACEHOLDERS),
    appFile(application)
  ]
}

function appFile ({ contextPath, servlets, filters }: JavaApplication): GeneratedFile {
  const options = object({
    contextPath: contextPath === '' ? undefined : stringLiteral(contextPath),
    controllers: 'controllers',
    servlets: servlets.length > 0 ? 'servlets' : undefined,
    filters: filters.length > 0 ? 'filters' : undefined
  })
  const items = [...options.items, { label: '', code: '...securityOptions' }]
  return fileOf(
    'src/app.ts',
    [
      "import Fastify, { type FastifyInstance } from 'fastify'",
      "import servlet from 'fastify-servlet'",
      ...importOf(['controllers'], './controllers/index.js'),
      ...importOf(filters.length > 0 ? ['filters'] : [], './filters.js'),
      ...importOf(['securityOptions'], './security.js'),
      ...importOf(servlets.length > 0 ? ['servlets'] : [], './servlets.js')
    ],
    [
      'export async function buildApp (): Promise<FastifyInstance> {',
      "  const app = Fastify({ logger: { level: process.env.LOG_LEVEL || 'info' } })",
      '  // TODO: add parsers, such as @fastify/formbody. This leaves all but JSON and plain text unread.',
      "  app.addContentTypeParser('*', async () => undefined)",
      '',
      statement('await app.register(servlet, ', tall({ ...options, items, close: '})' }), '  '),
      '  return app',
      '}'
    ]
  )
}
