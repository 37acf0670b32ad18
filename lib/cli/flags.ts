export interface Flags {
  json?: boolean
  markdown?: boolean
  html?: boolean
  authorities?: boolean
  details?: boolean
  path?: string
  as?: string
  role?: string[]
  authority?: string[]
  header?: string[]
  app?: string
  profile?: string[]
  property?: string[]
  out?: string
  strict?: boolean
}
