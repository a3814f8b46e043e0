import { types as is } from 'node:util'
import type Pg from 'pg'
import type { Parameters } from '../session.js'

export interface PipelinedStatement {
  readonly text: string
  readonly values?: Parameters
  /** The name under which it is, or is to be, prepared. */
  readonly name?: string | undefined
  readonly isPrepared?: boolean
}

export interface Answer {
  readonly rows: unknown[][]
  readonly rowCount: number | null
}

/**
 * Statements in one round trip. After one fails, the server skips the rest. Cells come as text, and
 * undescribed, which makes even one statement quicker than as a query of pg's own.
 */
export class Pipeline implements Pg.Submittable {
  readonly #answers: Answer[] = []
  #rows: unknown[][] = []

  constructor(
    readonly statements: readonly PipelinedStatement[],
    /** pg wraps this, to apply its `query_timeout`. */
    public callback: (error: unknown, answers?: Answer[]) => void,
  ) {}

  /** For whatever traces the driver's queries. */
  get text(): string {
    return this.statements.map(({ text }) => text).join('; ')
  }

  submit(connection: Pg.Connection): void {
    connection.stream.cork()
    for (const { text, values = [], name = '', isPrepared } of this.statements) {
      // An earlier try may have prepared it, and then failed.
      if (!isPrepared && name !== '') connection.close({ type: 'S', name }, true)
      if (!isPrepared) connection.parse({ text, name, types: [] }, true)
      connection.bind({ statement: name, values: values.map(toWire) as string[] }, true)
      connection.execute({}, true)
    }
    connection.sync()
    connection.stream.uncork()
  }

  handleDataRow({ fields }: { fields: unknown[] }): void {
    this.#rows.push(fields)
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.#answers.push({ rows: this.#rows, rowCount: Number(text.slice(text.lastIndexOf(' '))) || 0 })
    this.#rows = []
  }

  handleError(error: unknown): void {
    this.callback(error)
  }

  handleReadyForQuery(): void {
    this.callback(undefined, this.#answers)
  }
}

function toWire(value: unknown): string | Buffer | null {
  if (value === null || value === undefined) return null
  if (is.isUint8Array(value)) return Buffer.from(value.buffer, value.byteOffset, value.length)
  if (!Array.isArray(value)) return String(value)
  return `{${value.map((text) => `"${String(text).replace(/["\\]/g, '\\$&')}"`)}}`
}
