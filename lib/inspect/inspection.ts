import { checkKeys, checkOptionalFunction, choice, flag, methods, refuse, text } from '../common/declaration.js'
import { AuditFailed } from '../common/errors.js'
import type { ServletOptions } from '../options.js'
import type { Context } from '../request/context.js'
import type { ServletApi } from '../servlet-api.js'
import { buildAccessTable } from './access-table.js'
import { middlewareOrder } from './audit-middleware.js'
import { audit } from './audit.js'
import { explain } from './explain.js'
import { formatFinding, type Finding } from './finding.js'
import { ACCESS_FORMATS, printAccess } from './print-access.js'
import { Survey } from './survey.js'

export function installInspection (context: Context, { audit: declaredMode = 'warn', acceptFinding }: ServletOptions): Pick<ServletApi, 'explain' | 'audit' | 'printAccess'> {
  const { app, security } = context
  const mode = choice('fastify-servlet', 'audit', declaredMode, ['warn', 'fatal', 'off'])
  checkOptionalFunction('fastify-servlet', 'acceptFinding', acceptFinding)
  const isOpen = (found: Finding): boolean => acceptFinding?.(found) !== true
  const openFindings = (): Finding[] => audit(context).filter(isOpen)
  const openAdvice = (): Finding[] => middlewareOrder(context).filter(isOpen)
  // Without a logger, warnings would have nowhere to go.
  if (mode === 'fatal' || (mode === 'warn' && app.log.level !== undefined)) {
    app.addHook('onReady', async () => {
      const findings = openFindings()
      if (mode === 'fatal' && findings.length > 0) throw new AuditFailed(findings.map(formatFinding).join('\n'))
      for (const found of [...findings, ...openAdvice()]) {
        app.log.warn({ code: found.code, declarations: found.declarations }, formatFinding(found))
      }
    })
  }
  // This one leaves paths unguarded, so it is told even where there is no log and no audit.
  for (const { message, fix } of openAdvice()) {
    process.emitWarning(`${message}. ${fix}`, { code: 'FST_SERVLET_PLUGIN_ORDER' })
  }

  return {
    audit (options = {}) {
      checkKeys('audit()', options, ['advice'])
      return flag('audit()', 'advice', options.advice) ? [...openFindings(), ...openAdvice()] : openFindings()
    },
    printAccess (options = {}) {
      checkKeys('printAccess()', options, ['format'])
      return printAccess(buildAccessTable(new Survey(context)), choice('printAccess()', 'format', options.format ?? 'text', ACCESS_FORMATS))
    },
    async explain (request) {
      checkKeys('explain()', request, ['method', 'url', 'headers', 'as'])
      const [method = 'GET'] = methods('explain()', 'method', request.method)
      const url = text('explain()', 'url', request.url).replace(/[\u0080-\u{10ffff} ]+/gu, (typed) => /\p{Surrogate}/u.test(typed) ? typed : encodeURI(typed))
      const headers = Object.fromEntries(Object.entries(request.headers ?? {}).map(([name, value]) => [name.toLowerCase(), String(value)]))
      headers.host ??= /^https?:\/\/([^/?#]+)/i.exec(url)?.[1] ?? 'localhost'
      const user = typeof request.as === 'string'
        ? await security.users.find(request.as, undefined) ?? refuse('explain()', `there is no user '${request.as}'`)
        : request.as ?? null
      return explain(context, { method, url, headers, user })
    }
  }
}
