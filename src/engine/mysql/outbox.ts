import { sql } from 'kysely'
import type { Outbox } from '../dialect.js'
import { idList } from '../standard-ddl.js'

export const mysqlOutbox: Outbox = {
  // A Galera node raises its counter past each row that it applies, so there too a later write has a higher id.
  serialType: 'bigint auto_increment',
  move: ({ outbox, log, columns, now, after }) => [
    // At READ COMMITTED the select locks nothing, and so passes over the rows of open transactions.
    sql`insert into ${log} (seq, outbox_id, logged_at, ${idList(columns)})
      select head.seq + n.place, o.id, ${now}, ${sql.join(columns.map((name) => sql.id('o', name)))}
      from (select max(seq) as seq from ${log}) head
      straight_join (select id, row_number() over (order by last_id, id) as place
        from (select id, max(id) over (partition by txn) as last_id from ${outbox}) t) n
      straight_join ${outbox} o force index (primary) on o.id = n.id`,
    sql`delete o from ${log} l force index (primary)
      straight_join ${outbox} o force index (primary) on o.id = l.outbox_id and o.txn = l.txn where l.seq > ${after}`,
  ],
}
