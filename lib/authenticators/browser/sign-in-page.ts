import type { FastifyRequest } from 'fastify'
import { isRecord } from '../../common/values.js'
import { toolkitOf } from '../../security/authenticator.js'
import { escapeHtml, renderPage } from './page.js'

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

const NOTICES = {
  failed: '<p role="alert" id="notice">The username or password is not right.</p>',
  throttled: '<p role="alert" id="notice">Too many failed attempts. Wait a few minutes, then try again.</p>',
  'signed-out': '<p role="status" id="notice">You have signed out.</p>'
}

export function signInModel (request: FastifyRequest, pagePath: string, form: FormSettings | undefined, notice?: SignInModel['notice']): SignInModel {
  const toolkit = toolkitOf(request)
  const authenticators = toolkit.authenticatorsAt(form?.actionPath ?? pagePath)
  const query = isRecord(request.query) ? request.query : {}
  return {
    form: form === undefined
      ? null
      : {
          action: toolkit.contextPath + form.actionPath,
          usernameField: form.usernameField,
          passwordField: form.passwordField,
          rememberField: authenticators.find(({ rememberField }) => rememberField !== undefined)?.rememberField ?? null
        },
    providers: authenticators.flatMap(({ signInLinks = [] }) => signInLinks.map(({ label, path }) => ({ label, url: toolkit.contextPath + path }))),
    notice: notice ?? ('error' in query ? 'failed' : 'logout' in query ? 'signed-out' : null)
  }
}

export function renderSignInPage ({ form, providers, notice }: SignInModel): string {
  const links = providers.map(({ label, url }) => `<a class="button" href="${escapeHtml(url)}">Continue with ${escapeHtml(label)}</a>`)
  return renderPage('Sign in', [notice === null ? '' : NOTICES[notice], form === null ? '' : renderForm(form, notice !== null), ...links].join('\n'))
}

function renderForm ({ action, usernameField, passwordField, rememberField }: NonNullable<SignInModel['form']>, hasNotice: boolean): string {
  return `<form method="post" action="${escapeHtml(action)}">
<label for="username">Username</label>
<input id="username" name="${escapeHtml(usernameField)}" type="text" autocomplete="username" autocapitalize="none" spellcheck="false" required autofocus${hasNotice ? ' aria-describedby="notice"' : ''}>
<label for="password">Password</label>
<input id="password" name="${escapeHtml(passwordField)}" type="password" autocomplete="current-password" required>
${rememberField === null ? '' : `<label class="check"><input type="checkbox" name="${escapeHtml(rememberField)}">Remember me</label>`}
<button type="submit">Sign in</button>
</form>`
}
