import { raw } from '../support/app.mjs'

/** The targets whose response shows an anonymous client the word SECRET. */
export async function leaksOf (app, targets) {
  const leaks = []
  for (const target of targets) {
    const response = await raw(app, target)
    if (response.body.includes('SECRET')) leaks.push(target)
  }
  return leaks
}
