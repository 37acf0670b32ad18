import { finding, type Finding } from '../../inspect/finding.js'
import type { Written } from './demands.js'
import type { Undecided } from './model.js'
import type { Candidate } from './project/choice.js'
import { both, presenceUnder, type Presence } from './project/conditions.js'
import type { Dependency } from './project/build.js'
import type { Settings } from './project/settings.js'
import type { SecurityVersion } from './project/version.js'
import type { Tag } from './project/xml.js'
import type { Annotations } from './source/annotations.js'
import type { ClassIndex, Source } from './source/class-index.js'
import type { Interpreter } from './source/interpreter.js'
import { beanOf } from './source/members.js'
import { simpleName, type JavaClass, type JavaMethod } from './source/outline.js'
import type { Site, Value } from './source/values.js'
import { describePlace } from './wording.js'

/** One application's files, and the means to understand them. */
export interface Sources {
  candidate: Candidate
  files: Source[]
  dependencies: Dependency[]
  settings: Settings
  version: SecurityVersion
  index: ClassIndex
  interpreter: Interpreter
  annotations: Annotations
}

/** `doubt` says why the application may not have it. */
export interface Bean {
  type: JavaClass
  doubt: Undecided | undefined
}

export interface BeanMethod extends Bean {
  method: JavaMethod
}

export interface XmlFile {
  root: Tag
  doubt: Undecided | undefined
}

/** What the readers of mappings, filters and rules share. */
export interface Reading extends Sources {
  /** All that were parsed for what they may declare, whether or not Spring makes beans of them. */
  classes: JavaClass[]
  beans: Bean[]
  xmlFiles: XmlFile[]
  malformedXml: Source[]
  notes: Set<string>
  advice: Finding[]
}

export function doubtOf (presence: Exclude<Presence, false>): Undecided | undefined {
  return presence === true ? undefined : presence
}

/** The `@Bean` methods whose declared type has a name that fits. */
export function beanMethods (reading: Reading, typeName: RegExp): BeanMethod[] {
  const { beans, index, annotations } = reading
  const mayHaveSome = ({ type }: Bean): boolean => index.lineage(type).some(({ file }) => file.text.includes('Bean'))
  return beans.filter(mayHaveSome).flatMap(({ type, doubt }) => {
    const methods = index.methodsOf(type).filter((method) => typeName.test(simpleName(method.typeName)))
    return methods.flatMap((method) => {
      const namesakes = methods.filter(({ name }) => name === method.name)
      const isOverridden = namesakes[0]?.owner !== method.owner
      if (isOverridden || annotations.findAmong(namesakes, 'Bean') === undefined) return []
      const presence = both(doubt ?? true, presenceUnder(annotations.on(method), reading.settings))
      return presence === false ? [] : [{ type, method, doubt: doubtOf(presence) }]
    })
  })
}

/** `given` has arguments by the simple name of their type. The others are injected. */
export function runBeanMethod (
  { interpreter }: Sources, type: JavaClass, method: JavaMethod, given: Readonly<Record<string, Value>> = {}
): Value {
  interpreter.defaults = 'unread'
  const args = method.parameters.map((parameter) => {
    const name = simpleName(parameter.typeName)
    return (
      (Object.hasOwn(given, name) ? given[name] : undefined) ?? interpreter.members.injected(method.owner, parameter)
    )
  })
  return interpreter.calls.run(method, beanOf(type), args)
}

/** The one that runs, of those with this name and a parameter of this type. */
export function methodTaking (
  { index }: Sources, type: JavaClass, name: RegExp, typeName: string
): JavaMethod | undefined {
  const takesIt = ({ parameters }: JavaMethod): boolean => {
    return parameters.some((one) => simpleName(one.typeName) === typeName)
  }
  return index.methodsOf(type).find((method) => name.test(method.name) && takesIt(method) && method.body !== null)
}

/** Whether it has a supertype in a library whose name fits. */
export function extendsAny ({ index }: Reading, { type }: Bean, name: RegExp): boolean {
  return index.foreignSupertypes(type).some((parent) => name.test(parent))
}

export function siteOf ({ type, method }: BeanMethod): Site {
  return { place: method.place, text: `${type.name}.${method.name}()`, doubt: undefined }
}

/** Findings on a project are advice, as it is not ours to fail. */
export function advise ({ advice }: Reading, kind: string, { place }: Written, message: string, fix: string): void {
  const found = finding(kind, {
    declarations: [`${place.file}:${place.line}`],
    message: `${message} (${describePlace(place)})`,
    fix
  })
  if (!advice.some((other) => other.message === found.message)) advice.push({ ...found, advice: true })
}
