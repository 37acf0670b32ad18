import 'reflect-metadata'
import { runInThisContext } from 'node:vm'
import t from 'tap'
import ts from 'typescript'
import { runAs, Secured } from 'fastify-servlet'

const NOTES = `
  class Notes {
    prefix = 'notes of '

    @Secured({ check: ({ name }, request, [owner]) => name === owner })
    @Route('/notes')
    read (owner) { return this.prefix + owner }

    @Secured({ roles: 'ADMIN' })
    static async purge () { return 'purged' }
  }
  Notes`

/** Marks the function itself, as NestJS does. */
const Route = (path) => (target, _key, descriptor) => {
  Reflect.defineMetadata('path', path, descriptor?.value ?? target)
}

function compile (source, experimentalDecorators) {
  const { outputText } = ts.transpileModule(source, { compilerOptions: { target: 'es2022', experimentalDecorators } })
  return runInThisContext(`(Secured, Route) => eval(${JSON.stringify(outputText)})`)(Secured, Route)
}

for (const experimentalDecorators of [false, true]) {
  t.test(`@Secured guards methods, with experimentalDecorators ${experimentalDecorators}`, async (t) => {
    const Notes = compile(NOTES, experimentalDecorators)
    const ann = { name: 'ann' }

    t.equal(runAs(ann, () => new Notes().read('ann')), 'notes of ann')
    t.throws(() => runAs(ann, () => new Notes().read('bob')), { statusCode: 403 })
    await t.rejects(runAs(ann, () => Notes.purge()), { statusCode: 403 })
    t.equal(await runAs({ ...ann, roles: ['ADMIN'] }, () => Notes.purge()), 'purged')
    t.equal(Reflect.getMetadata('path', Notes.prototype.read), '/notes')
  })

  t.test(`it refuses anything else, with experimentalDecorators ${experimentalDecorators}`, async (t) => {
    const misplaced = [
      "@Secured('denyAll') class A {}",
      "class A { @Secured('denyAll') field = () => {} }",
      "class A { @Secured('denyAll') get value () { return 1 } }"
    ]

    for (const source of misplaced) t.throws(() => compile(source, experimentalDecorators), /guards only methods/)
  })
}
