import { newPooler } from './own-servers.js'

export default async function startPooler({ config }) {
  const pooler = await newPooler(process.env.TEST_POSTGRES_URL, { port: config.env.TEST_POOLER_PORT })
  await pooler.start()
  return pooler.remove
}
