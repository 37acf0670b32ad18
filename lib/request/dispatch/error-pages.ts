import { localPath, refuse } from '../../common/declaration.js'
import { isRecord } from '../../common/values.js'

/** The option `errorPages`: a path of the context for each status, and `default` for all others. */
export type ErrorPageOptions = Readonly<{ [status: number]: string, default?: string }>

const STATUS = /^([45]\d\d|default)$/

export class ErrorPages {
  private readonly paths = new Map<string, string>()

  constructor (declared: ErrorPageOptions = {}) {
    if (!isRecord(declared)) refuse('errorPages', "expected an object such as { 404: '/errors/missing' }")
    for (const [status, path] of Object.entries(declared)) {
      if (path === undefined) continue
      if (!STATUS.test(status)) refuse('errorPages', `'${status}' is not a status from 400 to 599, or 'default'`)
      this.paths.set(status, localPath('errorPages', status, path))
    }
  }

  find (status: number): string | undefined {
    return this.paths.get(String(status)) ?? this.paths.get('default')
  }
}
