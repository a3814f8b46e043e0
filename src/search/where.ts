import type { Untyped } from '../values/objects.js'

// The types of the where and order languages. `Fields` maps each field's name to its values' type.

export type AnyFields = Record<string, Untyped>

export type IsUntyped<T> = unknown extends T ? true : false

/** What one index entry holds: an element of a list, or the value itself. */
export type Indexed<T> =
  IsUntyped<T> extends true
    ? Untyped
    : T extends readonly (infer Element)[] | ReadonlySet<infer Element>
      ? NonNullable<Element>
      : NonNullable<T>

type OneOrMore<T> = T | readonly T[]
type Dashed<Name extends string> = Name | `-${Name}`
/** `DateTime` and `URI` fields take text too, and numbers compare with `bigint`s. */
type Operand<V> = V extends Date | URL ? V | string : V extends bigint ? V | number : V
type TextOperand<V> = [Extract<V, string>] extends [never] ? never : OneOrMore<string>

type Operators<V> = { eq?: V | null } & {
  [Name in '=' | '!=' | '<>' | 'ne']?: OneOrMore<V | null>
} & { [Name in '<' | '<=' | '>' | '>=' | 'lt' | 'lte' | 'gt' | 'gte']?: OneOrMore<V> } & {
  [Name in Dashed<'in' | 'not_in'> | 'notIn']?: OneOrMore<V> | ReadonlySet<V>
} & { [Name in Dashed<'between' | 'not_between'> | 'notBetween']?: readonly [V, V] | readonly V[] } & {
  [Name in Dashed<'like' | 'not_like'> | 'notLike' | 'startsWith' | 'endsWith' | 'contains']?: TextOperand<V>
}

type FieldTest<V> =
  | V
  | null
  | (Operators<V> & { [Name in '-and' | '-or' | '-not']?: FieldTest<V> })
  | readonly (FieldTest<V> | '-and' | '-or')[]

/** A condition, in the language of `docs/searching.md`. */
export type Where<Fields = AnyFields> = string extends keyof Fields
  ? object
  :
      | ({ [Name in keyof Fields]?: FieldTest<Operand<Indexed<Fields[Name]>>> } & {
          [Name in '-and' | '-or' | '-not']?: Where<Fields>
        })
      | readonly Where<Fields>[]

export type FieldName<Fields> = keyof Fields & string

/** The fields that may hold a number. */
export type NumberName<Fields> = {
  [Name in FieldName<Fields>]: [Extract<Fields[Name], number | bigint>] extends [never] ? never : Name
}[FieldName<Fields>]

type Term<Fields> = FieldName<Fields> | `${FieldName<Fields>} ${'ASC' | 'DESC' | 'asc' | 'desc'}`

/** `'name'`, `'name DESC'`, `'a, b DESC'`, `{ '-desc': 'name' }`, or an array of these. */
export type Order<Fields = AnyFields> = OneOrMore<
  | Term<Fields>
  | `${Term<Fields>},${string}`
  | { '-asc': OneOrMore<FieldName<Fields>> }
  | { '-desc': OneOrMore<FieldName<Fields>> }
>
