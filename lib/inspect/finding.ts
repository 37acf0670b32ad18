/** Something that the audit found. */
export interface Finding {
  /** Stable, such as `FST_SERVLET_AUDIT_SHADOWED_RULE`. */
  code: string
  message: string
  /** The declarations involved, the one to change first. */
  declarations: string[]
  fix: string
  /** Advice never stops start-up, and never makes the command line fail. */
  advice?: true
}

export function finding (kind: string, { declarations, message, fix }: Omit<Finding, 'code' | 'advice'>): Finding {
  const capitalized = message.replace(/^./, (first) => first.toUpperCase())
  return { code: `FST_SERVLET_AUDIT_${kind}`, message: capitalized, declarations, fix }
}

export function formatFinding ({ code, message, fix, advice }: Finding): string {
  const heading = advice === true ? `${code} (advice)` : code
  return `${heading}: ${message}. ${fix}.`
}
