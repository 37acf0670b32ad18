import { appendTo } from '../../../common/values.js'
import { isRoleAuthority, roleName } from '../../../identity/role-name.js'
import { unknown, type Written } from '../demands.js'
import type { Undecided } from '../model.js'
import { findIn } from '../project/search.js'
import { tagsAt, tagsNamed, writtenAt } from '../project/xml.js'
import { beanMethods, runBeanMethod, siteOf, type Reading } from '../reading.js'
import { Recorder } from '../recorder.js'
import { textsOf, type Value } from '../source/values.js'

type Edge = [senior: string, junior: string]

/** Whose authority stands for another. Where `unsure` has no `names`, anybody's may. */
interface Holders {
  sure: string[]
  unsure?: { names: string[] | undefined, why: Undecided }
}

/** The application's `RoleHierarchy`. Not every part of Spring Security heeds it, and releases differ in which do. */
export class Hierarchy {
  /** Whether it becomes the option `roleHierarchy`. If not, each demand that heeds it names the senior roles too. */
  private isGlobal = false

  /** `edges` is undefined for a hierarchy that could not be read. */
  constructor (
    private readonly edges: Edge[] | undefined,
    private readonly written: Written | undefined,
    private readonly isSure: boolean = true
  ) {}

  /** `heeded` has an entry for each part of Spring Security that the application uses. */
  settle (heeded: ReadonlyArray<boolean | undefined>): void {
    const isOfRoles = this.edges?.flat().every(isRoleAuthority) === true
    const hasCycle = this.edges?.some(([senior]) => this.seniorsOf(senior).includes(senior)) === true
    this.isGlobal = this.isSure && isOfRoles && !hasCycle && heeded.every((heeds) => heeds === true)
  }

  get roles (): string[] {
    return (this.edges ?? []).flat().filter(isRoleAuthority).map(roleName)
  }

  get option (): Record<string, string[]> {
    const juniors = new Map<string, string[]>()
    for (const [senior, junior] of this.isGlobal ? this.edges ?? [] : []) {
      appendTo(juniors, roleName(senior), roleName(junior))
    }
    return Object.fromEntries(juniors)
  }

  holdersOf (authority: string, isHeeded: boolean | undefined): Holders {
    const { written, edges } = this
    if (written === undefined || this.isGlobal || isHeeded === false) return { sure: [authority] }
    if (edges === undefined) {
      return {
        sure: [authority],
        unsure: { names: undefined, why: unknown('a role hierarchy that is made at run time', written) }
      }
    }
    const names = this.seniorsOf(authority)
    if (names.length === 0 || (isHeeded === true && this.isSure)) return { sure: [authority, ...names] }
    return { sure: [authority], unsure: { names, why: unknown('whether the role hierarchy applies here', written) } }
  }

  private seniorsOf (authority: string): string[] {
    const above = (name: string): string[] => {
      return (this.edges ?? []).filter(([, junior]) => junior === name).map(([senior]) => senior)
    }
    const seniors = new Set(above(authority))
    for (const senior of seniors) above(senior).forEach((name) => seniors.add(name))
    return [...seniors]
  }
}

export function readHierarchy (reading: Reading): Hierarchy {
  const [bean, ...others] = beanMethods(reading, /^RoleHierarchy(Impl)?$/)
  if (bean !== undefined) {
    const made = others.length === 0 ? runBeanMethod(reading, bean.type, bean.method) : null
    return hierarchyOf(textOf(made), siteOf(bean), bean.doubt === undefined)
  }
  for (const { root, doubt } of reading.xmlFiles) {
    const tag = tagsNamed(root, 'bean').find(({ attributes }) => attributes.class?.endsWith('.RoleHierarchyImpl'))
    const [holder] = [...tagsAt(tag, 'property'), ...tagsAt(tag, 'constructor-arg')]
    const text = holder?.attributes.value ?? tagsAt(holder, 'value')[0]?.text
    if (tag !== undefined) return hierarchyOf(text, writtenAt(tag), doubt === undefined)
  }
  const elsewhere = findIn(reading.index.sources, /\bRoleHierarchy(Impl)?\b(?!;)/)
  return new Hierarchy(elsewhere ? undefined : [], elsewhere)
}

function hierarchyOf (text: string | undefined, written: Written, isPresent: boolean): Hierarchy {
  if (text === undefined || /[$#]\{/.test(text)) return new Hierarchy(undefined, written)
  const pairs = [...text.matchAll(/(?<![^\s>])([^\s>]+)\s*>\s*(?=([^\s>]+))/g)]
  // Releases differ in what they make of several relations on one line, or of one without spaces.
  const isPlain = text.split('\n').every((line) => /^[^\s>]+(\s+>\s+[^\s>]+)+$|^$/.test(line.trim()))
  return new Hierarchy(pairs.map(([, senior = '', junior = '']) => [senior, junior]), written, isPresent && isPlain)
}

/** What the calls on a `RoleHierarchyImpl` or its builder come to, in its notation. */
function textOf (made: Value): string | undefined {
  if (!(made instanceof Recorder) || made.isInDoubt) return undefined
  let lines: string[] = []
  let prefix = 'ROLE_'
  let senior = ''
  for (const { name, args } of made.calls) {
    const texts = textsOf(...args)
    if (texts === undefined) return undefined
    if (name === 'setHierarchy' || name === 'fromHierarchy') lines = texts
    if (name === 'withRolePrefix') prefix = texts.join()
    if (name === 'role') senior = prefix + texts.join()
    if (name === 'implies') lines.push(...texts.map((junior) => `${senior} > ${prefix}${junior}`))
  }
  return lines.join('\n')
}
