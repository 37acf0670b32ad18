import type * as OpenIdClient from 'openid-client' with { 'resolution-mode': 'import' }
import { peerError } from '../../common/optional-peer.js'

export type Library = typeof OpenIdClient
export type Configuration = OpenIdClient.Configuration
export type ServerMetadata = OpenIdClient.ServerMetadata
export type ClientAuth = OpenIdClient.ClientAuth
export type CustomFetch = OpenIdClient.CustomFetch
export type TokenResponse = OpenIdClient.TokenEndpointResponse & OpenIdClient.TokenEndpointResponseHelpers

export async function loadLibrary (feature: string = 'fastify-servlet/oidc'): Promise<Library> {
  try {
    return await import('openid-client')
  } catch (error) {
    throw peerError(feature, 'openid-client', error)
  }
}
