import { appendTo, optionalText } from '../../common/values.js'
import { ISSUER_CLOCK_LEAD } from '../../identity/tokens/jwt-options.js'
import { all, childrenOf, first, parseRoot, timeOf, type Element } from './xml.js'

const BEARER = 'urn:oasis:names:tc:SAML:2.0:cm:bearer'

/** What an assertion says that has passed its checks. It survives JSON. */
export interface Assertion {
  id: string
  issuer: string
  /** Undefined if the provider started the sign-in. */
  inResponseTo?: string | undefined
  recipient: string
  /** In milliseconds. No confirmation in it holds for longer. */
  expiresAt: number
  /** What a logout request must repeat. */
  subject: Partial<Record<'nameId' | 'format' | 'qualifier' | 'spQualifier' | 'sessionIndex', string | undefined>>
  attributes: Array<[name: string, values: string[]]>
}

export interface Expected {
  issuer: string
  recipients: readonly string[]
  inResponseTo: string | undefined
}

/**
 * `xml` is what the library has found a signature, the issuer and the audience on. This adds the rest of SAML Profiles,
 * section 4.1.4.3, which it leaves out.
 */
export function readAssertion (xml: string, expected: Expected): Assertion {
  const root = parseRoot(xml)
  const id = optionalText(root.attributes.ID)
  if (id === undefined) throw new Error('The assertion has no ID')
  // Keycloak can be set to leave it out.
  const statement = first(root, 'AuthnStatement')
  const limits = [first(root, 'Conditions')?.attributes.NotOnOrAfter, statement?.attributes.SessionNotOnOrAfter]
  if (!limits.every((limit) => limit === undefined || Date.now() < timeOf(limit))) {
    throw new Error('The assertion has expired')
  }

  const confirmations = all(root, 'Subject', 'SubjectConfirmation')
    .filter(({ attributes }) => attributes.Method === BEARER)
    .flatMap((confirmation) => all(confirmation, 'SubjectConfirmationData'))
  const objections = confirmations.map((data) => objectionTo(data, expected))
  const recipient = confirmations[objections.indexOf(undefined)]?.attributes.Recipient
  if (recipient === undefined) throw new Error(`The assertion ${objections[0] ?? 'has no bearer confirmation'}`)

  const nameId = first(root, 'Subject', 'NameID')
  return {
    id,
    issuer: expected.issuer,
    inResponseTo: expected.inResponseTo,
    recipient,
    expiresAt: Math.max(...confirmations.map(({ attributes }) => timeOf(attributes.NotOnOrAfter) || 0)),
    subject: {
      nameId: optionalText(nameId?.text),
      format: nameId?.attributes.Format,
      qualifier: nameId?.attributes.NameQualifier,
      spQualifier: nameId?.attributes.SPNameQualifier,
      sessionIndex: optionalText(statement?.attributes.SessionIndex)
    },
    attributes: attributesIn(root)
  }
}

function objectionTo ({ attributes }: Element, expected: Expected): string | undefined {
  const { Recipient: recipient = '', InResponseTo: inResponseTo, NotOnOrAfter: end, NotBefore: start } = attributes
  if (!expected.recipients.includes(recipient)) return `is for the recipient '${recipient}', which 'acs' does not list`
  if (optionalText(inResponseTo) !== expected.inResponseTo) return 'answers another request than its response does'
  if (!(Date.now() < timeOf(end))) return 'has expired, or does not say when it will'
  return start === undefined || timeOf(start) <= Date.now() + ISSUER_CLOCK_LEAD ? undefined : 'is not valid yet'
}

/** Some providers repeat an attribute for each of its values. */
function attributesIn (assertion: Element): Assertion['attributes'] {
  const byName = new Map<string, string[]>()
  for (const attribute of all(assertion, 'AttributeStatement', 'Attribute')) {
    const { Name: name = '' } = attribute.attributes
    // A value may be wrapped in an element, such as a NameID.
    for (const value of all(attribute, 'AttributeValue')) appendTo(byName, name, (childrenOf(value)[0] ?? value).text)
  }
  return [...byName]
}
