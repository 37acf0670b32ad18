import type { Context } from '../../request/context.js'
import type { JavaApplication } from '../spring/model.js'
import type { GeneratedFile } from './code.js'
import { controllerFiles, nameControllers } from './controllers.js'
import { frameFiles } from './frame.js'
import { packageFiles } from './package-files.js'
import { readmeFile, unportedIn, type Unported } from './readme.js'
import { securityFile } from './security.js'
import { filtersFile, servletsFile } from './servlets.js'
import { SignIns } from './sign-in.js'

export interface Project {
  files: GeneratedFile[]
  unported: Unported[]
}

/** The start of a port. `java` holds the application's declarations, and `compareArguments` name it for `compare`. */
export function projectFor (application: JavaApplication, java: Context, compareArguments: readonly string[]): Project {
  const { name, servlets, filters } = application
  const controllers = nameControllers(application.controllers)
  const signIns = new SignIns(java)
  const chains = application.chains.map((chain, position) => ({ ...chain, means: signIns.of(chain, position) }))
  const unported = unportedIn(application, controllers)
  const files = [
    ...packageFiles(name, compareArguments),
    readmeFile(application, chains, unported),
    ...frameFiles(application),
    securityFile(application, chains, java),
    ...servlets.length > 0 ? [servletsFile(servlets)] : [],
    ...filters.length > 0 ? [filtersFile(filters)] : [],
    ...controllerFiles(controllers)
  ]
  return { files, unported }
}
