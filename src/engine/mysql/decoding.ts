import type Mysql from 'mysql2'

/** A statement's options for turning the server's rows into values. */
export type Decoding = Omit<Mysql.QueryOptions, 'sql'> & { decimalNumbers?: boolean }

/** Only a function takes the place of the pool's `typeCast`. */
const STOCK: Decoding = { typeCast: (_, next) => next(), nestTables: false, decimalNumbers: false }

/** Without parameters, numbers come as text, and the older drivers' parser is off in the last digits. */
export const WITH_EXACT_DOUBLES: Decoding = {
  ...STOCK,
  typeCast: (field, next) => {
    if (field.type !== 'DOUBLE') return next()
    const text = field.string()
    return text === null ? null : Number(text)
  },
}

/** What undoes a pool's own options. Most pools need nothing. */
export function overridesFor({
  typeCast,
  nestTables,
  decimalNumbers,
}: Mysql.ConnectionOptions): Decoding | undefined {
  return typeCast !== true || nestTables || decimalNumbers ? STOCK : undefined
}
