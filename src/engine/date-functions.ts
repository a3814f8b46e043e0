import { type DefaultQueryCompiler, expressionBuilder, type FunctionNode, type OperationNode } from 'kysely'
import type { Sql } from './dialect.js'

/** Each engine's SQL for a function, with `$0` and `$1` for its arguments. */
export type DateFunctions = Record<'date' | 'dateTime' | 'addDays', string>

const MARK = 'dbix_nosql_'

/** A call that becomes the SQL of whichever engine it is compiled for. */
export function dateFunction(name: keyof DateFunctions, ...operands: Sql[]): Sql {
  return expressionBuilder().fn(MARK + name, operands)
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
