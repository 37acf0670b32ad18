import type { RequestPath } from '../paths/request-path.js'
import { ControllerTable } from './controllers/controller-table.js'
import { RequestFacts } from './controllers/request-facts.js'
import type { MappingMatch } from './endpoint.js'
import type { Routing } from './routing.js'
import { ServletTable } from './servlet-table.js'

export interface TableSettings {
  /** The context path from the server's root, as patterns compare it. */
  key: string
  fallbackRouteId: string
  welcomeFiles: readonly string[]
  /** Undefined when the application does not say which files it has. */
  hasFile: ((path: RequestPath) => boolean) | undefined
  /** Fastify gives a child plugin's hooks no unknown paths, so a context there takes them with a route. */
  takesUnknownPaths: boolean
}

/** Tomcat's `resourceOnlyServlets`: it gets a welcome file only if that exists. */
const SERVES_ONLY_FILES = 'jsp'

/** All that is mapped under one context path. */
export class MappingTable {
  readonly servlets = new ServletTable()
  readonly controllers = new ControllerTable()

  constructor (readonly settings: TableSettings) {}

  /** Everything that comes before welcome files and the default servlet. */
  resolve (path: RequestPath, { method, search, escaped, message }: Routing): MappingMatch | undefined {
    const servlet = this.servlets.resolve(path, method)
    if (servlet !== undefined || this.controllers.index.size === 0) return servlet
    return this.controllers.resolve(path, escaped, new RequestFacts(method, search, message))
  }

  /** As in Tomcat, a name that only an extension maps is the last choice, unless a file has it. */
  findWelcomeFile (routing: Routing, hasPlainRoute: (path: RequestPath) => boolean): RequestPath | undefined {
    const directory = routing.path
    const { welcomeFiles, hasFile } = this.settings
    let lastChoice: RequestPath | undefined
    for (const name of welcomeFiles) {
      const file = directory.with(directory.text + name)
      const endpoint = this.resolve(file, routing)?.endpoint
      const isByExtension = endpoint?.kind === 'servlet' && endpoint.match === 'EXTENSION'
      if ((endpoint !== undefined && !isByExtension) || hasPlainRoute(file) || hasFile?.(file) === true) return file
      const lacksItsFile = hasFile !== undefined && endpoint?.name === SERVES_ONLY_FILES
      if (isByExtension && !lacksItsFile) lastChoice ??= file
    }
    return lastChoice
  }
}
