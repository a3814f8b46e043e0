import { sql } from 'kysely'
import type { Outbox } from '../dialect.js'
import { idList } from '../standard-ddl.js'

export const postgresOutbox: Outbox = {
  serialType: 'bigint generated always as identity',
  move: ({ outbox, log, columns, now }) => [
    sql`with moved as (delete from ${outbox} returning *)
      insert into ${log} (seq, outbox_id, logged_at, ${idList(columns)})
      select (select max(seq) from ${log}) + row_number() over (order by last_id, id), id, ${now}::bigint, ${idList(columns)}
      from (select *, max(id) over (partition by txn) as last_id from moved) m`,
  ],
}
