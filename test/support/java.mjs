import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { run } from './cli.mjs'

export const MAIN = { App: '@SpringBootApplication class App {}' }

export const dependency = (name) => `<dependency><artifactId>${name}</artifactId></dependency>`

export function pom (boot, ...dependencies) {
  return `<project>
  <parent><artifactId>spring-boot-starter-parent</artifactId><version>${boot}</version></parent>
  <artifactId>shop</artifactId>
  <dependencies>${dependencies.map(dependency).join('')}</dependencies>
</project>`
}

/** A key without a dot is a class of the package `shop`, whose text starts on line 1. Any other is a path. */
export function writeProject (t, files) {
  const root = t.testdir()
  for (const [key, content] of Object.entries(files)) {
    const isClass = !key.includes('.')
    const path = join(root, isClass ? `src/main/java/shop/${key}.java` : key)
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, isClass ? `package shop; ${content}` : content)
  }
  return root
}

export const bootProject = (t, boot, files) => writeProject(t, { 'pom.xml': pom(boot), ...MAIN, ...files })

/** A controller with a handler for each request, written as '/path' for GET or as 'POST /path'. */
export function routes (...requests) {
  const handlers = requests.map((request, position) => {
    const [path, method = 'GET'] = request.split(' ').reverse()
    return `@RequestMapping(path = "${path}", method = RequestMethod.${method}) void handle${position}() {}`
  })
  return { Routes: `@RestController class Routes {\n${handlers.join('\n')}\n}` }
}

/** A bean for the requests under `/<name>/`. `body` may use `http`. */
export function chain (name, body, annotations = '') {
  return `${annotations} @Bean SecurityFilterChain ${name}(HttpSecurity http) throws Exception {
    http.securityMatcher("/${name}/**");
    ${body}
    return http.build();
  }`
}

/** Who reaches a row: the callers with `yes` by name, the others with their cell, and none with `no`. */
function whoReaches ({ anonymous, authenticated, roles, authorities }) {
  const withCell = (name, cell) => cell === 'yes' ? name : `${name}:${cell}`
  const rights = [...Object.entries(roles), ...Object.entries(authorities).map(([name, cell]) => [`'${name}'`, cell])]
  const special = rights.filter(([, cell]) => cell !== authenticated)
  if (special.length === 0 && anonymous === authenticated) {
    return { yes: 'everyone', no: 'nobody' }[anonymous] ?? anonymous
  }
  const general = [['anonymous', anonymous], ['users', authenticated]].filter(([, cell]) => cell !== 'no')
  return [...general, ...special].map(([name, cell]) => withCell(name, cell)).join(' ')
}

export const labelOf = ({ methods, path, conditions }) => {
  const method = methods.join() === 'GET' ? '' : methods.join()
  return [method, path, conditions && `[${conditions}]`].filter(Boolean).join(' ')
}

/** The table, with `access` by each row's label, and `row()` to find one by its label. */
export async function read (folder, ...flags) {
  const { stdout, stderr, status } = await run('routes', folder, '--json', ...flags)
  if (status !== 0) throw new Error(stderr)
  const table = JSON.parse(stdout)
  const access = Object.fromEntries(table.routes.map((row) => [labelOf(row), whoReaches(row)]))
  return { ...table, access, row: (label) => table.routes.find((row) => labelOf(row) === label) }
}

/** Each as its code without the prefix, and its message. */
export async function audit (folder, ...flags) {
  const { stdout, status } = await run('audit', folder, '--json', ...flags)
  const findings = JSON.parse(stdout).map(({ code, message }) => `${code.split('AUDIT_')[1]}: ${message}`)
  return { status, findings }
}

export const rules = (text) => `http.authorizeHttpRequests(rules -> rules${text});`

/** The same value for each name. */
export const each = (names, value) => Object.fromEntries(names.map((name) => [name, value]))

/** A chain and a route `/<name>/a` for each body. `members` are further ones of the chains' class. */
export function chainsOf (bodies, members = '') {
  const chains = Object.entries(bodies).map(([name, body]) => chain(name, body))
  return {
    ...routes(...Object.keys(bodies).map((name) => `/${name}/a`)),
    Security: `@Configuration class Security { ${members}\n${chains.join('\n')} }`
  }
}

/** Who reaches the routes of `chainsOf()`, by the name of the chain. */
export async function readChains (folder) {
  const { access } = await read(folder)
  return Object.fromEntries(Object.entries(access).map(([label, who]) => [label.replace(/^\/|\/a$/g, ''), who]))
}

export function springXml (body) {
  return `<b:beans xmlns:b="http://www.springframework.org/schema/beans">${body}</b:beans>`
}
