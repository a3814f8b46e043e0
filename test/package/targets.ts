import { SERVER_URLS } from '../support/servers.js'
import { newTarget } from '../support/stores.js'

/** A variable with an empty database on each engine that is at hand. */
export async function targetsVariable() {
  const engines = ['sqlite', ...Object.keys(SERVER_URLS).filter((engine) => SERVER_URLS[engine])]
  const targets = await Promise.all(engines.map(async (engine) => [engine, await newTarget(engine)]))
  return { TARGETS: JSON.stringify(targets) }
}
