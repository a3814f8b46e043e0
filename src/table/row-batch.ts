import { describe, quote, StoreError } from '../errors.js'
import { MAX_COLUMNS } from '../values/limits.js'
import { checkName, folded } from '../values/names.js'
import { isPlainObject } from '../values/objects.js'
import { type Cell, type CellRules, toCell } from './cells.js'

/** Rows as they were when they were given, with each cell at its column's position. */
export class RowBatch {
  /** Each column as it was first spelt. */
  readonly names: string[] = []
  /** A row ends at the last column known when it was added, and has gaps where it lacks one. */
  readonly rows: (Cell | undefined)[][] = []
  readonly #positions = new Map<string, number>()
  readonly #foldedPositions = new Map<string, number>()

  constructor(
    readonly table: string,
    readonly rules: CellRules,
    rows: Iterable<unknown>,
  ) {
    for (const row of rows) this.#add(row)
  }

  #add(row: unknown): void {
    if (!isPlainObject(row)) {
      throw new StoreError(
        'INVALID_VALUE',
        `${this.#place()}: A row must be a plain object, not ${describe(row)}.`,
      )
    }
    const { names, rules } = this
    const cells: (Cell | undefined)[] = new Array(names.length)
    let usual = 0
    for (const name of Object.keys(row)) {
      const value = row[name]
      if (value === undefined) continue
      // Rows mostly have their columns in the same order.
      const at = names[usual] === name ? usual : this.#positionOf(name)
      usual = at + 1
      if (cells[at] !== undefined) {
        const twin = Object.keys(row).find((other) => folded(other) === folded(name))
        const message = `${this.#place()}: ${quote(twin ?? '')} and ${quote(name)} differ only in case, and so are one column. Rename one.`
        throw new StoreError('INVALID_VALUE', message, { field: name })
      }
      try {
        cells[at] = toCell(value, rules)
      } catch (error) {
        if (!(error instanceof StoreError)) throw error
        throw new StoreError(error.code, `${this.#place()}, column ${quote(name)}: ${error.message}`, {
          cause: error.cause,
          field: name,
        })
      }
    }
    this.rows.push(cells)
  }

  #positionOf(name: string): number {
    let at = this.#positions.get(name)
    if (at !== undefined) return at
    at = this.#foldedPositions.get(folded(checkName(name, 'column'))) ?? this.names.push(name) - 1
    if (at >= MAX_COLUMNS) throw tooManyColumns(this.table)
    this.#positions.set(name, at)
    this.#foldedPositions.set(folded(name), at)
    return at
  }

  #place(): string {
    return `Table ${quote(this.table)}, row ${this.rows.length + 1}`
  }
}

export function tooManyColumns(table: string): StoreError {
  return new StoreError(
    'LIMIT',
    `The table ${quote(table)} can have ${MAX_COLUMNS} columns at most. Nest some in an object.`,
  )
}
