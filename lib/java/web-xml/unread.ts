import { problemAt, type Element, type UnreadElement } from './element.js'
import type { Warn, Wording } from './warnings.js'

/** A misspelt element inside one of these would change who gets in. */
const SECURITY_ELEMENTS = [
  'security-constraint',
  'web-resource-collection',
  'auth-constraint',
  'user-data-constraint',
  'login-config',
  'filter-mapping'
]
const LOOKS_LIKE_SECURITY = /secur|constraint|login|uncovered|auth|^filter|^include$/i
/** They tune Java's container, and a port has nothing to do about them. */
const OF_NO_CONSEQUENCE = [
  'load-on-startup', 'async-supported', 'distributable', 'module-name', 'absolute-ordering', 'comment'
]

const meaningless: Wording = (list, isPlural) => {
  return isPlural ? `${list} have no meaning here, and are left out` : `${list} has no meaning here, and is left out`
}

/** Tells of the elements that nothing has read, and refuses those that may concern security. */
export function reportUnread (webApp: Element, warn: Warn): void {
  for (const unread of webApp.unread()) {
    refuseIfAboutSecurity(unread)
    const { element } = unread
    if (element.name === 'listener') {
      warn(element, "<listener> has no meaning here. Do its work in Fastify's onReady and onClose hooks")
    } else if (element.name === 'jsp-config') {
      warn(element, "<jsp-config> only tells here which files are JSPs, for 'jsp'. Its settings are left out")
    } else if (!isOfNoConsequence(element)) {
      warn(element, meaningless, `<${element.name}>`)
    }
  }
}

function isOfNoConsequence ({ name, text }: Element): boolean {
  const asksForUtf8 = name.endsWith('-character-encoding') && /^utf-?8$/i.test(text)
  return asksForUtf8 || OF_NO_CONSEQUENCE.includes(name)
}

function refuseIfAboutSecurity ({ element, parent }: UnreadElement): void {
  const isInsideSecurity = SECURITY_ELEMENTS.includes(parent.name)
  const looksLikeSecurity = parent.name === 'web-app' && LOOKS_LIKE_SECURITY.test(element.name)
  if (!isInsideSecurity && !looksLikeSecurity) return
  throw problemAt(element, `<${element.name}> is not known inside <${parent.name}>, ` +
    'and leaving it out could change who gets in. Correct or remove it')
}
