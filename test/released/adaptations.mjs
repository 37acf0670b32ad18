// What the release's tests assume beyond the package's interface. Results that changed are in corrections.mjs.

/** Files of the build that they name, and where each is now. */
export const MOVED = {
  'inspect/cli.js': 'cli/main.js',
  'web-xml/index.d.ts': 'java/web-xml/index.d.ts'
}

/** They list the exports exactly. All of those must still be there, and there may be more. */
export const ALLOWING_NEW_EXPORTS = [
  {
    file: 'test/package/exports.test.mjs',
    was: '[named(imported), named(required)]',
    now: '[imported, required].map((module) => named(module).filter((name) => names.includes(name)))'
  },
  {
    file: 'test/package/exports.test.mjs',
    was: 'exportsOf(file).map(({ name }) => name)',
    now: 'exportsOf(file).map(({ name }) => name)' +
      ".filter((name) => [...EXPORTS['fastify-servlet'], ...TYPES].includes(name))"
  }
]
