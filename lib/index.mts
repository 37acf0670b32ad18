import fastifyServlet from './index.js'

export * from './api.js'
// By name, because an augmentation does not reach an interface through `export *`.
export type { Principal } from './identity/authentication.js'
export type { User } from './identity/users.js'
export type { SessionData } from './session/session.js'
export { fastifyServlet }
export default fastifyServlet
