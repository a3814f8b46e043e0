import type { AnyFields, Indexed, IsUntyped } from '../../search/where.js'
import type { Key } from '../../values/names.js'
import type { Untyped } from '../../values/objects.js'
import type { Scalar } from '../../values/sort-key.js'

type Opaque = Scalar | ReadonlyMap<unknown, unknown> | ((...values: never[]) => unknown)

/** `[path, type]` for every field of `T`, five levels deep, so that a recursive type ends. */
type Paths<T, Prefix extends string = '', Depth extends unknown[] = []> = Depth['length'] extends 5
  ? never
  : IsUntyped<T> extends true
    ? [`${Prefix}${string}`, Untyped]
    : T extends Opaque
      ? never
      : {
          [Name in keyof T & string]-?:
            | [`${Prefix}${Name}`, Indexed<T[Name]>]
            | Paths<Indexed<T[Name]>, `${Prefix}${Name}.`, [...Depth, Name]>
        }[keyof T & string]

/** The fields of a model's values, by dotted path, with the types of their values. */
export type FieldsOf<Value> =
  IsUntyped<Value> extends true
    ? AnyFields
    : { [Pair in Paths<Value> as Exclude<Pair[0], 'key'>]: Pair[1] } & { key: Key }
