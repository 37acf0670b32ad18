import type { Source } from '../source/class-index.js'
import { NO_BUILD, type Build, type Dependency } from './build.js'
import { readXml, tagsAt, tagsNamed, textAt, type Tag } from './xml.js'

/** The artifacts whose version is that of a product, and the properties that usually hold it. */
const BOOT = {
  artifact: /^spring-boot(-starter-parent|-dependencies|-starter-(web|security))?$/,
  property: /^spring[-.]?boot[-.]?version$/i
}
const SECURITY = {
  artifact: /^spring-security-(core|web|config|bom)$/,
  property: /^(org\.)?spring(framework)?[-.]?security[-.]?version$/i
}

export function readPom (source: Source): Build {
  const pom = readXml(source)
  if (pom === undefined) return NO_BUILD
  const name = textAt(pom, 'artifactId') ?? ''
  const parent = textAt(pom, 'parent', 'artifactId') ?? ''
  const declared = tagsAt(pom, 'properties').flatMap(({ children }) => children)
  const properties = new Map(declared.map((tag) => [tag.name, tag.text]))
    .set('project.artifactId', name).set('project.parent.artifactId', parent)
  const fill = (text: string = ''): string => {
    return text.replace(/\$\{([^}]*)\}/g, (all, key: string) => properties.get(key) ?? all)
  }

  function versionOf ({ artifact, property }: typeof BOOT): string | undefined {
    const artifacts = [...tagsAt(pom, 'parent'), ...pom ? tagsNamed(pom, 'dependency') : []]
    const versions = [
      ...artifacts.filter((tag) => artifact.test(textAt(tag, 'artifactId') ?? '')).map((tag) => textAt(tag, 'version')),
      ...declared.filter((tag) => property.test(tag.name)).map(({ text }) => text)
    ]
    return versions.map((version) => /^\d+\.\d+/.exec(fill(version))?.[0]).find(Boolean)
  }

  function dependenciesOf (tags: Tag[], isDoubtful: boolean): Dependency[] {
    return tags.filter((tag) => textAt(tag, 'scope') !== 'test').map((tag) => {
      const artifact = fill(textAt(tag, 'artifactId'))
      const isOwn = artifact.includes('${') && !artifact.includes('scala')
      return { name: artifact, place: tag.place, isDoubtful, isOwn }
    })
  }

  const direct = tagsAt(pom, 'dependencies', 'dependency')
  const exclusions = direct.flatMap((tag) => tagsAt(tag, 'exclusions', 'exclusion'))
  const dependencies = [
    ...dependenciesOf(direct, false),
    ...dependenciesOf(tagsAt(pom, 'profiles', 'profile', 'dependencies', 'dependency'), true),
    ...dependenciesOf(exclusions, true).filter((excluded) => /^spring-.*security/.test(excluded.name))
  ]
  return { name, parent, properties, dependencies, bootVersion: versionOf(BOOT), securityVersion: versionOf(SECURITY) }
}
