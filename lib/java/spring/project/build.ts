import type { Place } from '../model.js'

export interface Dependency {
  /** The artifact's, or the module's. */
  name: string
  place: Place
  /** Under a Maven profile, or excluded from another dependency. */
  isDoubtful: boolean
  /** The build file shows that it is a module of the same build. */
  isOwn: boolean
}

/** What a build file says. */
export interface Build {
  /** By which other modules depend on it. */
  name: string
  /** That of a pom's parent, or '' if it has none. Undefined for Gradle, where the root may configure any module. */
  parent?: string
  /** A pom's, which those below it may use. */
  properties?: ReadonlyMap<string, string>
  dependencies: Dependency[]
  bootVersion: string | undefined
  securityVersion: string | undefined
}

export const NO_BUILD: Build = { name: '', dependencies: [], bootVersion: undefined, securityVersion: undefined }
