import {
  ColumnNode,
  type DefaultQueryCompiler,
  expressionBuilder,
  type FunctionNode,
  IdentifierNode,
  type KyselyPlugin,
  type OperationNode,
  OperationNodeTransformer,
  RawNode,
  ReferenceNode,
} from 'kysely'
import type { Sql } from './dialect.js'

/**
 * Each engine's SQL for a function, with `$0` and `$1` for its arguments. `dateIn` takes a column of any type, and
 * gives null unless the cell is a date, a mixed column's date, or ISO text.
 */
export type DateFunctions = Record<'date' | 'dateTime' | 'addDays' | 'dateIn', string>

const LEAP_YEAR = '[0-9]{2}(?:0[48]|[2468][048]|[13579][26])|(?:[02468][48]|[2468]0|[13579][26])00'
const DAY_OF_ANY_YEAR =
  '(?:0[1-9]|1[0-2])-(?:0[1-9]|1[0-9]|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31'
const TIME = '(?:[01][0-9]|2[0-3]):[0-5][0-9](?::[0-5][0-9](?:[.][0-9]+)?)?'

/** A server fails a whole statement over one date that does not exist, so this matches none. */
export const ISO_PATTERN = `(?!0000)(?:[0-9]{4}-(?:${DAY_OF_ANY_YEAR})|(?:${LEAP_YEAR})-02-29)(?:[T ]${TIME}(?:Z| UTC| ?[+-](?:0[0-9]|1[0-4])(?::?[0-5][0-9])?)?)?`

const MARK = 'dbix_nosql_'

/** A call that becomes the SQL of whichever engine it is compiled for. */
export function dateFunction(name: keyof DateFunctions, ...operands: Sql[]): Sql {
  return expressionBuilder().fn(MARK + name, operands)
}

/** The column that a fragment is, if it is nothing else. */
export function columnNameIn(node: OperationNode): string | undefined {
  if (IdentifierNode.is(node)) return node.name
  if (ReferenceNode.is(node)) return ColumnNode.is(node.column) ? node.column.column.name : undefined
  const last = RawNode.is(node) && /^\.*$/.test(node.sqlFragments.join('')) && node.parameters.at(-1)
  return last ? columnNameIn(last) : undefined
}

/** Reads the columns that are of one type as they are, so that their B-trees can serve. */
export function withPlainColumns(isOfOneType: (name: string) => boolean): KyselyPlugin {
  const transformer = new (class extends OperationNodeTransformer {
    protected override transformFunction(node: FunctionNode): FunctionNode {
      const name =
        node.func === `${MARK}dateIn` ? columnNameIn(node.arguments[0] as OperationNode) : undefined
      const isPlain = name !== undefined && isOfOneType(name)
      return isPlain ? { ...node, func: '' } : super.transformFunction(node)
    }
  })()
  return {
    transformQuery: ({ node }) => transformer.transformNode(node),
    transformResult: async ({ result }) => result,
  }
}

export function withDateFunctions(
  Base: typeof DefaultQueryCompiler,
  functions: DateFunctions,
): typeof DefaultQueryCompiler {
  return class extends Base {
    protected override visitFunction(node: FunctionNode): void {
      const template =
        node.func.startsWith(MARK) && functions[node.func.slice(MARK.length) as keyof DateFunctions]
      if (!template) super.visitFunction(node)
      else {
        for (const [at, part] of template.split(/\$(\d)/).entries()) {
          if (at % 2 === 0) this.append(part)
          else this.visitNode(node.arguments[Number(part)] as OperationNode)
        }
      }
    }
  }
}
