import type { DispatchType } from '../../filters/dispatch-type.js'

/** `request.dispatch`. */
export interface Dispatch {
  readonly type: DispatchType
  /** The client's own request; null when this is it. */
  readonly from: {
    /** The path as the client wrote it, without the query. */
    readonly requestUri: string
    /** The canonical path with the query. */
    readonly url: string
    readonly servletPath: string
    readonly pathInfo: string | null
  } | null
  /** What an error page is shown for; otherwise null. `statusCode` is the status of the response. */
  readonly error: (Error & { statusCode: number, code?: string }) | null
}

export const CLIENT_REQUEST: Dispatch = Object.freeze({ type: 'REQUEST', from: null, error: null })
