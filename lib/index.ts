import type { FastifyInstance } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import * as api from './api.js'
import type { PluginOptions } from './options.js'
import { install } from './plugin.js'

/** Servlet mapping, filters, controllers and security for the Fastify scope that registers it. */
async function fastifyServlet (app: FastifyInstance, options: PluginOptions): Promise<void> {
  // eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- what reads a list also takes one value
  await install(app, options as api.ServletOptions)
}

// This marks the function itself, and gives it the properties `default` and `fastifyServlet`.
fastifyPlugin(fastifyServlet, { fastify: '5.x', name: 'fastify-servlet' })

// `require()` gives the plugin, so the named exports must be its members. scripts/declare-exports.mjs types them.
Object.assign(fastifyServlet, api)

export = fastifyServlet
