import { join } from 'node:path'
import { root } from '../support/programs.mjs'

/** The commit of the last release. */
export const RELEASE = 'ec7587d'

/** The release, with its own build. */
export const releaseFolder = join(root, '.released/release')

/** The release's tests, example and manual around today's build. */
export const suiteFolder = join(root, '.released/suite')
