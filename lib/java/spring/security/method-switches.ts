import { unknown, type Written } from '../demands.js'
import type { Undecided } from '../model.js'
import { findIn, isOtherLanguage } from '../project/search.js'
import { presenceOfTag } from '../project/xml-files.js'
import { tagsNamed, writtenAt, type Tag } from '../project/xml.js'
import { doubtOf, type Reading } from '../reading.js'
import type { Value } from '../source/values.js'

export const FAMILIES = ['prePost', 'secured', 'jsr250'] as const
export type Family = typeof FAMILIES[number]

/** Turns a family of annotations on. `isGlobal` is for the older `@EnableGlobalMethodSecurity`. */
export interface Switch {
  family: Family
  isGlobal: boolean
  doubt: Undecided | undefined
}

/** An annotation or an element that enables method security. `stated` gives what it says of a family. */
interface Enabling extends Written, Omit<Switch, 'family'> {
  stated (family: Family): Value | undefined
}

const ENABLES = /^Enable(Global|Reactive)?MethodSecurity$/

/** Those that are sure come first. `reachesControllers` tells whether what a file turns on applies to controllers. */
export function readSwitches (reading: Reading, reachesControllers: (file: string) => boolean): Switch[] {
  const switches = [...inJava(reading), ...inXml(reading), ...inUnreadFiles(reading)].flatMap((enabling) => {
    const { isGlobal, stated, place, doubt } = enabling
    const doubtIf = (isOn: Value): Undecided | undefined => {
      if (doubt !== undefined) return { ...doubt, reason: `method security ${doubt.reason}` }
      if (!reachesControllers(place.file)) return unknown("method security outside the controllers' context", enabling)
      return isOn === true ? undefined : unknown('method security that a setting turns on', enabling)
    }
    return FAMILIES.flatMap((family) => {
      const isOn = stated(family) ?? (family === 'prePost' && !isGlobal)
      return isOn === false ? [] : [{ family, isGlobal, doubt: doubtIf(isOn) }]
    })
  })
  return switches.sort((a, b) => Number(a.doubt !== undefined) - Number(b.doubt !== undefined))
}

function inJava ({ beans, annotations, index }: Reading): Enabling[] {
  return beans.flatMap(({ type, doubt }) => {
    const found = index.lineage(type).flatMap((ancestor) => annotations.on(ancestor))
    return found.filter(({ name }) => ENABLES.test(name)).map(({ name, place, text, get }) => {
      return { place, text, doubt, isGlobal: name.includes('Global'), stated: (family) => get(`${family}Enabled`) }
    })
  })
}

function inXml (reading: Reading): Enabling[] {
  return reading.xmlFiles.flatMap((file) => {
    const tags = ['global-method-security', 'method-security'].flatMap((name) => tagsNamed(file.root, name))
    return tags.flatMap((tag) => {
      const presence = presenceOfTag(reading, file, tag)
      if (presence === false) return []
      const stated = (family: Family): boolean | undefined => statedIn(tag, family)
      return [{ ...writtenAt(tag), doubt: doubtOf(presence), isGlobal: tag.name.startsWith('global'), stated }]
    })
  })
}

function statedIn ({ attributes }: Tag, family: Family): boolean | undefined {
  const name = family === 'prePost' ? 'pre-post' : family
  const value = attributes[`${name}-annotations`] ?? attributes[`${name}-enabled`]
  return value === undefined ? undefined : value === 'enabled' || value === 'true'
}

function inUnreadFiles ({ files, index }: Reading): Enabling[] {
  const found = findIn([...files.filter(isOtherLanguage), ...index.brokenFiles], /@Enable(Global)?MethodSecurity/)
  if (found === undefined) return []
  return [{ ...found, doubt: unknown('in a file that is not read', found), isGlobal: false, stated: () => true }]
}
