import { rolesIn } from '../authorization/access.js'
import { suggest } from '../common/declaration.js'
import { appendTo } from '../common/values.js'
import { roleName } from '../identity/role-name.js'
import { finding, type Finding } from './finding.js'
import type { Survey } from './survey.js'

/** A misspelt role locks its holders out, and nothing else would tell. */
export function undeclaredRoles (survey: Survey): Finding[] {
  const declared = survey.context.security.declaredRoles.map(roleName)
  if (declared.length === 0) return []

  const strangers = [...declarationsByRole(survey)].filter(([role]) => !declared.includes(role))
  return strangers.map(([role, sources]) => {
    const declarations = [...new Set(sources)]
    const others = declarations.length > 1 ? ` and ${declarations.length - 1} more` : ''
    const found = finding('UNDECLARED_ROLE', {
      declarations,
      message: `the role '${role}', in ${declarations[0]}${others}, is not among declaredRoles`,
      fix: `Add it there, or correct it (${suggest(role, declared)})`
    })
    return { ...found, advice: true }
  })
}

function declarationsByRole ({ context, demands }: Survey): Map<string, string[]> {
  const byRole = new Map<string, string[]>()
  for (const { source, requirement } of demands) {
    for (const role of rolesIn(requirement)) appendTo(byRole, role, source)
  }
  for (const role of context.security.hierarchy.roles) appendTo(byRole, role, 'roleHierarchy')
  return byRole
}
