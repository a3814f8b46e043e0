import { type ColumnShape, type IndexShape, ROWID, type TableShape } from '../tables.js'

/** Sets the store's row numbers apart from a table's columns. Without them, a lone integer key serves. */
export function shapeOf(
  name: string,
  storedAs: string,
  all: readonly ColumnShape[],
  indexes: readonly IndexShape[],
): TableShape | undefined {
  if (all.length === 0) return undefined
  const columns = all.filter((column) => column.name !== ROWID)
  const [key, ...otherKeys] = columns.filter((column) => column.key)
  const rowid =
    columns.length < all.length
      ? ROWID
      : key?.type === 'integer' && otherKeys.length === 0
        ? key.name
        : undefined
  return {
    name,
    storedAs,
    columns,
    indexes: indexes.filter((index) => !index.columns.includes(ROWID)),
    rowid,
  }
}
