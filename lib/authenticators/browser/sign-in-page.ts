import type { FastifyRequest } from 'fastify'
import { isRecord } from '../../common/values.js'
import { toolkitOf, type Authenticator } from '../../security/authenticator.js'
import { escapeHtml, renderButtonLink, renderPage } from './page.js'

/** What a sign-in page shows. Its texts are not escaped. */
export interface SignInModel {
  /** Null when there are only providers to choose from. */
  form: {
    action: string
    usernameField: string
    passwordField: string
    /** Null unless the chain has `rememberMe()`. */
    rememberField: string | null
  } | null
  providers: Array<{ label: string, url: string }>
  notice: 'failed' | 'throttled' | 'signed-out' | null
}

export interface FormSettings {
  actionPath: string
  usernameField: string
  passwordField: string
}

interface PageSettings {
  pagePath: string
  /** Absent when there are only providers to choose from. */
  form?: FormSettings
  /** Default: what the query asks for. */
  notice?: SignInModel['notice']
}

type FormModel = NonNullable<SignInModel['form']>

const NOTICES = {
  failed: '<p role="alert" id="notice">The username or password is not right.</p>',
  throttled: '<p role="alert" id="notice">Too many failed attempts. Wait a few minutes, then try again.</p>',
  'signed-out': '<p role="status" id="notice">You have signed out.</p>'
}

export function signInModel (request: FastifyRequest, { pagePath, form, notice }: PageSettings): SignInModel {
  const toolkit = toolkitOf(request)
  const { contextPath } = toolkit
  const authenticators = toolkit.authenticatorsAt(form?.actionPath ?? pagePath)
  const links = authenticators.flatMap(({ signInLinks = [] }) => signInLinks)
  return {
    form: form === undefined ? null : formModel(form, contextPath, authenticators),
    providers: links.map(({ label, path }) => ({ label, url: contextPath + path })),
    notice: notice ?? noticeIn(request.query)
  }
}

function formModel (form: FormSettings, contextPath: string, authenticators: readonly Authenticator[]): FormModel {
  const remembering = authenticators.find(({ rememberField }) => rememberField !== undefined)
  return {
    action: contextPath + form.actionPath,
    usernameField: form.usernameField,
    passwordField: form.passwordField,
    rememberField: remembering?.rememberField ?? null
  }
}

function noticeIn (query: unknown): SignInModel['notice'] {
  if (!isRecord(query)) return null
  if ('error' in query) return 'failed'
  return 'logout' in query ? 'signed-out' : null
}

export function renderSignInPage ({ form, providers, notice }: SignInModel): string {
  const parts = [
    notice === null ? '' : NOTICES[notice],
    form === null ? '' : renderForm(form, notice !== null),
    ...providers.map(({ label, url }) => renderButtonLink(`Continue with ${label}`, url))
  ]
  return renderPage('Sign in', parts.join('\n'))
}

function renderForm ({ action, usernameField, passwordField, rememberField }: FormModel, hasNotice: boolean): string {
  const typingAids = 'autocomplete="username" autocapitalize="none" spellcheck="false"'
  const describedBy = hasNotice ? ' aria-describedby="notice"' : ''
  return `<form method="post" action="${escapeHtml(action)}">
<label for="username">Username</label>
<input id="username" name="${escapeHtml(usernameField)}" type="text" ${typingAids} required autofocus${describedBy}>
<label for="password">Password</label>
<input id="password" name="${escapeHtml(passwordField)}" type="password" autocomplete="current-password" required>
${rememberField === null ? '' : renderRememberBox(rememberField)}
<button type="submit">Sign in</button>
</form>`
}

function renderRememberBox (field: string): string {
  return `<label class="check"><input type="checkbox" name="${escapeHtml(field)}">Remember me</label>`
}
