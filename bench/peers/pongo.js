// Pongo, with the GIN index that its docs point to, and a B-tree for the order.
import { sql } from '@event-driven-io/dumbo'
import { pongoClient } from '@event-driven-io/pongo'

const ROWS_A_BATCH = 1000
const POPULATION = "((data -> 'population')::integer)"

const withoutIds = ({ _id, _version, ...city }) => city

export async function openPongo(url) {
  const client = pongoClient(url)
  const cities = client.db().collection('cities')
  await cities.createCollection()
  await cities.sql.command(sql('create index on cities using gin (data jsonb_path_ops)'))
  await cities.sql.command(sql('create index on cities (%s)', POPULATION))
  return {
    async bulkSet(pairs) {
      for (let from = 0; from < pairs.length; from += ROWS_A_BATCH)
        await cities.insertMany(
          pairs.slice(from, from + ROWS_A_BATCH).map(([_id, city]) => ({ _id, ...city })),
        )
    },
    get: async (_id) => withoutIds(await cities.findOne({ _id })),
    set: (_id, city) => cities.replaceOne({ _id }, city),
    // The SQL for { name } cannot use an index, and find() has no order or limit.
    named: async (name) => (await cities.find(sql('data @> %L', JSON.stringify({ name })))).map(withoutIds),
    async top20(below) {
      const query = sql(
        'select data from cities where %s < %L order by %s desc limit 20',
        POPULATION,
        below,
        POPULATION,
      )
      return (await cities.sql.query(query)).map(({ data }) => withoutIds(data))
    },
    close: () => client.close(),
  }
}
