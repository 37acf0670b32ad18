import { InvalidArgument } from '../common/errors.js'
import type { ExplainRequest, Explanation } from '../inspect/explain.js'
import type { Context } from '../request/context.js'
import type { Command, Flags } from './command.js'
import { asJson, paint } from './output.js'

export const explain: Command = {
  usage: '<application> [method] <url>',
  operandCounts: [2, 3],
  async run ([file = '', first = '', second], flags, load) {
    const { contexts } = await load(file)
    const [method, url] = second === undefined ? ['GET', first] : [first, second]
    const headers = Object.fromEntries((flags.header ?? []).map(parseHeader))
    const context = contexts.find(({ security }) => security.users.exists) ?? contexts[0]
    const explanation = await context.app.servlet.explain({ method, url, headers, as: callerOf(context, flags) })
    return { output: flags.json === true ? asJson(explanation) : asText(explanation), status: 0 }
  }
}

function parseHeader (line: string): [name: string, value: string] {
  const colon = line.indexOf(':')
  if (colon < 1) throw new InvalidArgument(`--header '${line}' must have the form 'name: value'`)
  return [line.slice(0, colon).trim(), line.slice(colon + 1).trim()]
}

/** Nobody, a name to look up in `users`, or a user made up from the flags. */
function callerOf ({ security }: Context, { as: name, role, authority }: Flags): ExplainRequest['as'] {
  const isDescribed = role !== undefined || authority !== undefined
  if (!isDescribed && name === undefined) return undefined
  if (!isDescribed && security.users.exists) return name
  return {
    name: name ?? 'someone',
    roles: role?.flatMap((roles) => roles.split(',')),
    authorities: authority
  }
}

function asText (explanation: Explanation): string {
  const { allowed } = explanation
  const colour = allowed === null ? 'yellow' : allowed ? 'green' : 'red'
  return paint(`${String(explanation)}\n`, /Verdict: [^,]*/, colour)
}
