import createError from '@fastify/error'

// Start-up

export const InvalidDeclaration = createError<[string, string]>(
  'FST_SERVLET_INVALID_DECLARATION',
  '%s: %s'
)

export const InvalidPattern = createError<[string, string, string]>(
  'FST_SERVLET_INVALID_PATTERN',
  "%s: the pattern '%s' %s"
)

export const DuplicateMapping = createError<[string, string, string]>(
  'FST_SERVLET_DUPLICATE_MAPPING',
  "%s and %s both map '%s'. Remove one of them, or give it another pattern"
)

export const PluginOrder = createError<[string, string]>(
  'FST_SERVLET_PLUGIN_ORDER',
  'Register %s before fastify-servlet: %s'
)

export const MissingPeer = createError<[string, string]>(
  'FST_SERVLET_MISSING_PEER',
  '%s needs an optional package. Run: npm install %s'
)

export const AuditFailed = createError<[string]>(
  'FST_SERVLET_AUDIT',
  'The audit has findings:\n%s'
)

export const InvalidWebXml = createError<[string]>(
  'FST_SERVLET_WEB_XML',
  '%s'
)

// The client's mistakes

export const BadPath = createError<[string]>(
  'FST_SERVLET_BAD_PATH',
  'The path %s',
  400
)

export const ParametersNotMet = createError<[]>(
  'FST_SERVLET_PARAMS_NOT_MET',
  'The query parameters meet the conditions of no mapping',
  400
)

export const Unauthenticated = createError<[]>(
  'FST_SERVLET_UNAUTHENTICATED',
  'Authentication is required',
  401
)

export const BadCredentials = createError<[]>(
  'FST_SERVLET_BAD_CREDENTIALS',
  'The credentials were not accepted',
  401
)

export const InvalidToken = createError<[string]>(
  'FST_SERVLET_INVALID_TOKEN',
  'The token %s',
  401
)

export const Forbidden = createError<[]>(
  'FST_SERVLET_FORBIDDEN',
  'Access is denied',
  403
)

export const CrossOrigin = createError<[]>(
  'FST_SERVLET_CSRF',
  'A request from another origin may not do this',
  403
)

export const NotFound = createError<[]>(
  'FST_SERVLET_NOT_FOUND',
  'Not Found',
  404
)

export const MethodNotAllowed = createError<[string]>(
  'FST_SERVLET_METHOD_NOT_ALLOWED',
  'The method %s is not allowed here',
  405
)

export const NotAcceptable = createError<[]>(
  'FST_SERVLET_NOT_ACCEPTABLE',
  'No mapping produces a type that the request accepts',
  406
)

export const UnsupportedMediaType = createError<[]>(
  'FST_SERVLET_UNSUPPORTED_MEDIA_TYPE',
  'No mapping consumes the type of this request',
  415
)

export const Throttled = createError<[]>(
  'FST_SERVLET_THROTTLED',
  'Too many failed attempts. Try again later',
  429
)

// The application's mistakes

export const InvalidArgument = createError<[string]>(
  'FST_SERVLET_INVALID_ARGUMENT',
  '%s'
)

export const NotConfigured = createError<[string, string]>(
  'FST_SERVLET_NOT_CONFIGURED',
  '%s needs %s'
)

export const FilterStalled = createError<[string]>(
  'FST_SERVLET_FILTER_STALLED',
  "Filter '%s' ended without calling next() or replying"
)

export const FilterNextTwice = createError<[string]>(
  'FST_SERVLET_FILTER_NEXT_TWICE',
  "Filter '%s' called next() twice"
)

export const DispatchFailed = createError<[string]>(
  'FST_SERVLET_DISPATCH_FAILED',
  'The request could not be dispatched: %s'
)

export const DispatchLoop = createError<[number]>(
  'FST_SERVLET_DISPATCH_LOOP',
  'The request was dispatched more than %d levels deep'
)

export const SessionValue = createError<[string, string]>(
  'FST_SERVLET_SESSION_VALUE',
  "The session cannot store '%s': %s"
)

export const SessionClosed = createError<[string]>(
  'FST_SERVLET_SESSION_CLOSED',
  'The session cannot change: %s'
)

export const UnknownHash = createError<[]>(
  'FST_SERVLET_UNKNOWN_HASH',
  'A stored password hash is malformed or of an unknown kind'
)

// Other systems' faults

export const Unavailable = createError<[string]>(
  'FST_SERVLET_UNAVAILABLE',
  'The %s is unavailable',
  503
)

export function withCause<Failure extends Error> (error: Failure, cause: unknown): Failure {
  error.cause = cause
  return error
}

/** For what the application's code threw at credentials: where it came from, without a message that may quote them. */
export function traceOf (thrown: unknown): Error {
  const trace = new Error(thrown instanceof Error ? thrown.name : typeof thrown)
  const stack = thrown instanceof Error ? thrown.stack?.replace(thrown.message, '') : undefined
  const frames = (stack ?? '').split('\n').filter((line) => line.startsWith('    at '))
  trace.stack = [trace.message, ...frames].join('\n')
  return trace
}

export function asError (thrown: unknown): Error {
  if (thrown instanceof Error) return thrown
  return withCause(new InvalidArgument('Something other than an Error was thrown'), thrown)
}

export function statusOf (error: unknown): number | undefined {
  if (!(error instanceof Error && 'statusCode' in error)) return undefined
  return typeof error.statusCode === 'number' ? error.statusCode : undefined
}

export function isErrorStatus (status: number | undefined): status is number {
  return status !== undefined && Number.isInteger(status) && status >= 400 && status <= 599
}

export function isOurError (thrown: unknown): boolean {
  return thrown instanceof Error && 'code' in thrown && String(thrown.code).startsWith('FST_SERVLET_')
}

export function messageOf (thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown)
}
