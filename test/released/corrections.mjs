/**
 * The assertions of the release that a corrected result changes, as `{ file, was, now, why }`. The text `was` must
 * stand once in the release's file, and is replaced by `now`. Each has its line in docs/upgrading.md.
 */
export const CORRECTIONS = [
  {
    file: 'test/session/session.test.mjs',
    was: "{ idleTimeout: '30m' }",
    now: "{ idleTimeout: '30 minutes' }",
    why: 'A duration may be text with a unit'
  },
  {
    file: 'test/authentication/bearer.test.mjs',
    was: 'nbf: now() + 60 }',
    now: 'nbf: now() + 70 }',
    why: "An issuer's clock may be a minute ahead"
  },
  {
    file: 'test/authentication/oidc-login.test.mjs',
    was: ".statusCode, 400, 'or a second time')",
    now: ".headers['set-cookie'], undefined, 'or a second time')",
    why: 'Back after a sign-in leads on, and does not say that it failed'
  },
  {
    file: 'test/web-xml/descriptor.test.mjs',
    was: ", 3: { line: 6, message: '<load-on-startup>' }",
    now: '',
    why: '<load-on-startup> gives no warning'
  },
  {
    file: 'test/web-xml/descriptor.test.mjs',
    was: 't.match(warnings, { length: 4,',
    now: 't.match(warnings, { length: 3,',
    why: '<load-on-startup> gives no warning'
  }
]
