import type { FastifyTypeProvider } from 'fastify'
import type { Controller } from './declarations.js'
import type { TakesController } from './inference/controller.js'
import type { SchemasOwnTypes } from './inference/own-provider.js'

interface DefineController extends TakesController<SchemasOwnTypes, Controller> {
  /** Types the schemas by this provider, as `app.withTypeProvider()` does. */
  withTypeProvider: <Provider extends FastifyTypeProvider> () => TakesController<Provider, Controller>
}

function asItIs (controller: unknown): Controller {
  // eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- its handlers were checked at the call
  return controller as Controller
}

/**
 * Gives the controller back, for `app.addController` or the option `controllers`. Its functions get their types
 * wherever it is written: from its paths, its `auth`, and its zod, TypeBox or JSON schemas.
 */
export const defineController: DefineController = Object.assign(asItIs, { withTypeProvider: () => asItIs })
