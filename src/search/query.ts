import type { Sql } from '../engine/dialect.js'
import type { TextMatch } from '../text/query-words.js'
import type { Untyped } from '../values/objects.js'

export type Comparison = '=' | '!=' | '<' | '<=' | '>' | '>='

/** One question about one value. */
export type Test =
  | { readonly kind: 'compare'; readonly operator: Comparison; readonly operand: unknown }
  | { readonly kind: 'in'; readonly operands: readonly unknown[] }
  | { readonly kind: 'like' | 'startsWith' | Literal; readonly text: string }

/** Where a text must stand in another, when no B-tree can find that. */
export type Literal = 'contains' | 'endsWith'

export type Logic<Leaf> =
  | Leaf
  | { readonly kind: 'and' | 'or'; readonly parts: readonly Logic<Leaf>[] }
  | { readonly kind: 'not'; readonly part: Logic<Leaf> }

/** The tests under one `field` node all concern the same element of a multi-entry field. */
export type Clause =
  | { readonly kind: 'field'; readonly field: string; readonly test: Logic<Test> }
  | { readonly kind: 'null'; readonly field: string }
  | { readonly kind: 'sql'; readonly fragment: Sql }

export type Condition = Logic<Clause>

/** As an operand: where an item stands in one field's order, in its searcher's own terms. */
export class CursorValue {
  /** Before every value, and after null. */
  static readonly LEAST: CursorValue = new CursorValue('')

  constructor(readonly text: string) {}
}

/** The parts of a condition or test that must all hold. */
export function conjuncts<Leaf extends { kind: string }>(node: Logic<Leaf>): Logic<Leaf>[] {
  return node.kind === 'and' && 'parts' in node ? node.parts.flatMap(conjuncts) : [node]
}

/** The clauses of a condition, or the tests of a clause, whatever joins them. */
export function leavesOf<Leaf extends { kind: string }>(node: Logic<Leaf>): Leaf[] {
  if ('parts' in node) return node.parts.flatMap(leavesOf)
  return 'part' in node ? leavesOf(node.part) : [node]
}

export function fieldsIn(condition: Condition): string[] {
  return leavesOf<Clause>(condition).flatMap((clause) => ('field' in clause ? clause.field : []))
}

export interface OrderTerm {
  readonly field: string
  readonly descending: boolean
}

/** Everything that a `Search` has been told. */
export interface Query {
  /** All of these hold. */
  readonly conditions: readonly Condition[]
  readonly order: readonly OrderTerm[]
  readonly limit: number | undefined
  readonly offset: number
  /** The columns of a table to give, if not all. */
  readonly columns?: readonly string[] | undefined
  /** It finds a model's expired entries, in place of the others. */
  readonly findsExpired?: boolean
  /** It may name fields that have no index. */
  readonly scans?: boolean | undefined
  /** These must hold too, of the item and its key. */
  readonly filters?: readonly Filter[] | undefined
  /** For a scan: the position of the last item of the page before. */
  readonly after?: readonly (string | null)[] | undefined
  /** It finds the entries that have these words. Without an order, the best come first. */
  readonly match?: TextMatch | undefined
  /** Pages and iterations give `[key, item]`. */
  readonly withKeys?: boolean | undefined
}

export type Filter = (item: Untyped, key: string) => unknown

export const EVERYTHING: Query = { conditions: [], order: [], limit: undefined, offset: 0 }

/** The same matches, cut to the first `most`. */
export function atMost(query: Query, most: number): Query {
  return { ...query, limit: Math.min(query.limit ?? most, most) }
}

/** How many of `matches` fall between the offset and the limit. */
export function windowSize({ limit, offset }: Query, matches: number): number {
  return Math.max(0, Math.min(matches - offset, limit ?? matches))
}

/** Whether it may take more than the engine's own SQL. */
export function needsScan({ scans, filters, match }: Partial<Query>): boolean {
  return Boolean(scans || filters || match)
}

export function isWindowed({ limit, offset }: Query): boolean {
  return limit !== undefined || offset > 0
}

/** Those of the named items that meet the query's conditions, whatever its order and window. */
export function among(query: Query, identity: string, operands: readonly unknown[]): Query {
  const named: Condition = { kind: 'field', field: identity, test: { kind: 'in', operands } }
  return { ...EVERYTHING, columns: query.columns, conditions: [named, ...query.conditions] }
}
