import { checkKeys, checkOptionalFunction, choice, flag, methods, refuse, text } from '../common/declaration.js'
import { AuditFailed } from '../common/errors.js'
import { hasLogger } from '../common/logging.js'
import type { User } from '../identity/users.js'
import type { Context } from '../request/context.js'
import { buildAccessTable } from './access-table.js'
import { middlewareOrder } from './audit-middleware.js'
import { undeclaredRoles } from './audit-roles.js'
import { audit } from './audit.js'
import { explain, type ExplainRequest, type Explanation } from './explain.js'
import { formatFinding, type Finding } from './finding.js'
import { kOrigin, WRITTEN_BY_HAND, type WithOrigin } from './origin.js'
import { ACCESS_FORMATS, printAccess, type AccessFormat } from './print-access.js'
import { Survey } from './survey.js'

/** The plugin's options that concern the audit. */
export interface InspectionOptions {
  /** What start-up does with the audit's findings. Default: `'warn'`. */
  audit?: 'warn' | 'fatal' | 'off'
  /** Drops a finding that you have looked at and accept, by returning true. */
  acceptFinding?: (finding: Finding) => boolean
}

/** The part of `app.servlet` that reasons about the declarations. */
export interface Inspection {
  /** What would happen to a request, and why. It runs no hook, filter, check or handler. */
  explain (request: ExplainRequest): Promise<Explanation>
  /** Declarations that probably do not do what was meant. With `advice`, also what is never fatal. */
  audit (options?: { advice?: boolean }): Finding[]
  /**
   * Each route against anonymous and each known role, in a stable order. The default format is `text`.
   * `authorities` adds a column for each authority, and `details` names each row's mapping and filters.
   */
  printAccess (options?: { format?: AccessFormat, authorities?: boolean, details?: boolean }): string
}

export function installInspection (context: Context, declared: InspectionOptions & WithOrigin): Inspection {
  const { app } = context
  const { audit: declaredMode = 'warn', acceptFinding, [kOrigin]: origin = WRITTEN_BY_HAND } = declared
  const mode = choice('fastify-servlet', 'audit', declaredMode, ['warn', 'fatal', 'off'])
  checkOptionalFunction('fastify-servlet', 'acceptFinding', acceptFinding)
  const isOpen = (found: Finding): boolean => acceptFinding?.(found) !== true
  const openFindings = (survey: Survey): Finding[] => {
    return audit(survey).flatMap((found) => origin.review(found) ?? []).filter(isOpen)
  }
  const openAdvice = (survey: Survey): Finding[] => {
    return [...middlewareOrder(context), ...undeclaredRoles(survey), ...origin.advice].filter(isOpen)
  }

  // Without a logger, warnings would have nowhere to go.
  if (mode === 'fatal' || (mode === 'warn' && hasLogger(app.log))) {
    app.addHook('onReady', async () => {
      const survey = new Survey(context)
      const findings = openFindings(survey)
      if (mode === 'fatal' && findings.length > 0) throw new AuditFailed(findings.map(formatFinding).join('\n'))
      for (const found of [...findings, ...openAdvice(survey)]) {
        app.log.warn({ code: found.code, declarations: found.declarations }, formatFinding(found))
      }
    })
  }
  // This one leaves paths unguarded, so it is told even where there is no log and no audit.
  for (const { message, fix } of middlewareOrder(context).filter(isOpen)) {
    process.emitWarning(`${message}. ${fix}`, { code: 'FST_SERVLET_PLUGIN_ORDER' })
  }

  return {
    audit (options = {}) {
      checkKeys('audit()', options, ['advice'])
      const withAdvice = flag('audit()', 'advice', options.advice)
      const survey = new Survey(context)
      return withAdvice ? [...openFindings(survey), ...openAdvice(survey)] : openFindings(survey)
    },
    printAccess (options = {}) {
      checkKeys('printAccess()', options, ['format', 'authorities', 'details'])
      const table = buildAccessTable(new Survey(context), {
        authorities: flag('printAccess()', 'authorities', options.authorities),
        details: flag('printAccess()', 'details', options.details)
      })
      const format = choice('printAccess()', 'format', options.format ?? 'text', ACCESS_FORMATS)
      return printAccess(table, format)
    },
    async explain (request) {
      checkKeys('explain()', request, ['method', 'url', 'headers', 'as'])
      const [method = 'GET'] = methods('explain()', 'method', request.method)
      const url = encodeAsClient(text('explain()', 'url', request.url))
      const headers = headersAsReceived(request.headers ?? {}, url)
      const user = typeof request.as === 'string' ? await userNamed(context, request.as) : request.as ?? null
      return explain(context, { method, url, headers, user }, origin)
    }
  }
}

/** Escapes spaces and what is not ASCII. A lone surrogate cannot be escaped, and stays. */
function encodeAsClient (url: string): string {
  return url.replace(/[\u0080-\u{10ffff} ]+/gu, (typed) => /\p{Surrogate}/u.test(typed) ? typed : encodeURI(typed))
}

/** With names in lower case, and always with a host. */
function headersAsReceived (given: Readonly<Record<string, string>>, url: string): Record<string, string> {
  const headers = Object.fromEntries(Object.entries(given).map(([name, value]) => [name.toLowerCase(), String(value)]))
  const hostInUrl = /^https?:\/\/([^/?#]+)/i.exec(url)?.[1]
  headers.host ??= hostInUrl ?? 'localhost'
  return headers
}

async function userNamed ({ security }: Context, name: string): Promise<User> {
  const user = await security.users.find(name, undefined)
  return user ?? refuse('explain()', `there is no user '${name}'`)
}
