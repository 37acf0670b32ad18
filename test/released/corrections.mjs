/**
 * The assertions of the release that a corrected result changes, as `{ file, was, now, why }`. The text `was` must
 * stand once in the release's file, and is replaced by `now`. Each has its line in docs/upgrading.md.
 */
export const CORRECTIONS = []
