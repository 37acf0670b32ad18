import { METHODS } from 'node:http'
import { anyPattern } from '../../common/values.js'
import { profileHolds } from './project/conditions.js'
import { findIn } from './project/search.js'
import type { Settings } from './project/settings.js'
import { Recorder } from './recorder.js'
import { callManagers } from './security/managers.js'
import { callMatchers } from './security/matchers.js'
import type { Annotations } from './source/annotations.js'
import type { Library } from './source/evaluator.js'
import type { Interpreter } from './source/interpreter.js'
import { simpleName, type Variable } from './source/outline.js'
import { is, listOfValues, modelOf, textsOf, UNKNOWN, type Model, type Site, type Value } from './source/values.js'

export const LOWEST_PRECEDENCE = 2 ** 31 - 1
const HIGHEST_PRECEDENCE = -(2 ** 31)

const INTEGERS = new Map([['MIN_VALUE', HIGHEST_PRECEDENCE], ['MAX_VALUE', LOWEST_PRECEDENCE]])
const CONSTANTS: ReadonlyMap<string, Value> = new Map<string, Value>([
  ['HIGHEST_PRECEDENCE', HIGHEST_PRECEDENCE],
  ['LOWEST_PRECEDENCE', LOWEST_PRECEDENCE],
  ['BASIC_AUTH_ORDER', LOWEST_PRECEDENCE - 5],
  ['ACCESS_OVERRIDE_ORDER', LOWEST_PRECEDENCE - 7],
  ['DEFAULT_FILTER_ORDER', -100],
  ['SPRING_PROFILE_DEVELOPMENT', 'dev'],
  ['SPRING_PROFILE_PRODUCTION', 'prod'],
  ['ALL_VALUE', '*/*'],
  ['APPLICATION_FORM_URLENCODED_VALUE', 'application/x-www-form-urlencoded'],
  ['APPLICATION_NDJSON_VALUE', 'application/x-ndjson'],
  ['APPLICATION_PROTOBUF_VALUE', 'application/x-protobuf'],
  ['APPLICATION_JSON_UTF8_VALUE', 'application/json;charset=UTF-8'],
  ['HAL_JSON_VALUE', 'application/hal+json']
])
const MEDIA_TYPE = /^(APPLICATION|TEXT|IMAGE|MULTIPART)_(\w+)_VALUE$/
/** What is done with these is looked at afterwards. */
const RECORDED = anyPattern(
  /^((Filter|Servlet)RegistrationBean|MappedInterceptor|HandlerTypePredicate)$/,
  /^(RoleHierarchyImpl|GrantedAuthorityDefaults)$/
)
/** Where a subclass calls `super`, these leave what they are given as it is, and those add a rule. */
const DOES_NOTHING =
  /^(WebMvcConfigur\w+|KeycloakWebSecurityConfigurerAdapter|SecurityConfigurerAdapter|AbstractHttpConfigurer)$/
const HAS_DEFAULT_RULES = /^(WebSecurity|ResourceServer)ConfigurerAdapter$/

/** What is known of Spring's own classes. */
export class SpringLibrary implements Library {
  /** They are made with this library, and so come later. */
  means: { interpreter: Interpreter, annotations: Annotations } | undefined

  constructor (private readonly settings: Settings) {}

  constant (owner: string, name: string): Value | undefined {
    const [, type, subtype] = MEDIA_TYPE.exec(name) ?? []
    const mediaType = subtype && `${type}/${subtype.replace(/_(JSON|XML)$/, '+$1').replaceAll('_', '-')}`.toLowerCase()
    const header = owner === 'HttpHeaders' ? name.replaceAll('_', '-').toLowerCase() : undefined
    if (owner === 'Integer') return INTEGERS.get(name)
    return CONSTANTS.get(name) ?? header ?? mediaType
  }

  call (owner: string, name: string, args: Value[], site: Site): Value | undefined {
    const [first] = args
    if (METHODS.includes(owner) && (name === 'name' || name === 'toString')) return owner
    if (owner === 'Profiles' && name === 'of') return listOfValues(args)
    if (name === 'withDefaults' && owner !== 'PathPatternRequestMatcher') {
      return { kind: 'callback', text: name, run: () => UNKNOWN }
    }
    if (RECORDED.test(owner)) return new Recorder().call(name, args, site)
    if (owner === 'Builder' && this.mayMoveMatchers()) return undefined
    if (DOES_NOTHING.test(owner)) return UNKNOWN
    if (HAS_DEFAULT_RULES.test(owner) && is('model', first)) return first.call(`super:${owner}`, [], site)
    return callMatchers(owner, name, args, this.settings) ?? callManagers(owner, name, args, site)
  }

  injected (variable: Variable): Value | undefined {
    const setting = this.means?.annotations.find(variable, 'Value')
    if (setting !== undefined) return this.valueOfSetting(setting.get('value'), simpleName(variable.typeName))
    return /Environment$/.test(variable.typeName) ? this.environment() : undefined
  }

  /** A builder of matchers that is injected may have been given a path to start from. */
  private mayMoveMatchers (): boolean {
    return findIn(this.means?.interpreter.index.sources ?? [], /\.(servlet|base)Path\s*\(\s*[^\s)]/) !== undefined
  }

  private valueOfSetting (template: Value | undefined, typeName: string): Value {
    const key = typeof template === 'string' ? /^\$\{([^{}:]+)(:[^{}]*)?\}$/.exec(template)?.[1] : undefined
    if (key === 'spring.profiles.active') return this.settings.profiles?.join() ?? UNKNOWN
    const stated = key && this.settings.stated(key)
    if (/^boolean$/i.test(typeName)) return stated === undefined ? UNKNOWN : stated === 'true'
    // One that no file sets, or that comes from the environment, is meant to be set where the application runs.
    const [inFiles, ...others] = key === undefined ? [] : this.settings.candidates(key)
    const text = others.length > 0 || inFiles?.includes('${') === true ? undefined : inFiles
    if (text === undefined) return UNKNOWN
    const interpreter = stated === undefined ? this.means?.interpreter : undefined
    if (interpreter?.defaults === 'hidden') return UNKNOWN
    if (interpreter !== undefined) interpreter.defaults = 'read'
    return typeName === 'String' ? text : listOfValues(text.split(',').map((item) => item.trim()).filter(Boolean))
  }

  private environment (): Model {
    const { settings } = this
    return modelOf((name, args) => {
      const [first] = args
      if (/^(accepts|matches)Profiles$/.test(name)) return profileHolds(textsOf(...args), settings) ?? UNKNOWN
      if (name === 'getActiveProfiles') {
        return listOfValues(settings.profiles?.filter((one) => one !== 'default') ?? [UNKNOWN])
      }
      const isText = name === 'getProperty' && typeof first === 'string' && textsOf(...args) !== undefined
      return (isText ? settings.stated(first) : undefined) ?? UNKNOWN
    })
  }
}
