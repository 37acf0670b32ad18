import fastifyServlet from './index.js'

export * from './api.js'
export { fastifyServlet }
export default fastifyServlet
