import { quote, StoreError } from '../errors.js'
import { A_FUNCTION, AN_OBJECT, checkArgument, checkOptions, type Rule } from '../values/arguments.js'
import type { PlainObject, Untyped } from '../values/objects.js'
import type { Scalar } from '../values/sort-key.js'
import type { IsUntyped } from './where.js'

/** How much of a rewritten value a schema gets to check and transform. */
export type Validation = boolean | 'changes'

/** A change to an item: what a callback makes of it, or some properties to merge into it. */
export type Edit = CallbackEdit | { readonly patch: PlainObject }

export interface CallbackEdit {
  readonly change: (item: Untyped, key: string) => unknown
  readonly validate: Validation
}

export interface UpdateOptions {
  /** With `'changes'`, what the callback left alone is not transformed again. `false` skips the schema. */
  validate?: Validation | undefined
}

/** What a patch replaces, and never merges into. */
type Whole = Scalar | readonly unknown[] | ReadonlySet<unknown> | ReadonlyMap<unknown, unknown>

type Part<T> = IsUntyped<T> extends true ? T : T extends Whole ? T : T extends object ? Patch<T> : T

/** Some of an object's properties, at any depth. `undefined` removes one. */
export type Patch<T = Untyped> =
  IsUntyped<T> extends true
    ? object
    : T extends Whole
      ? never
      : T extends object
        ? { [Name in keyof T]?: Part<T[Name]> }
        : never

/** A stored value in which some parts have been replaced by a schema's input. */
export type Edited<Value, Input> =
  | Input
  | (Value extends Whole
      ? Value
      : { [Name in keyof Value]: Name extends keyof Input ? Edited<Value[Name], Input[Name]> : Value[Name] })

const A_VALIDATION: Rule = {
  accepts: (value) => typeof value === 'boolean' || value === 'changes',
  expected: 'true, false or "changes"',
}

export function editByCallback(
  change: Untyped,
  options: UpdateOptions | undefined,
  call: string,
): CallbackEdit {
  const { validate = true } = checkOptions(options, { validate: A_VALIDATION }, call)
  return { change: checkArgument(change, A_FUNCTION, `The callback of ${call}`), validate }
}

const MONGODB_UPDATE = /^\$(set|unset|inc|push|pull|addToSet)$/

export function editByPatch(changes: unknown): Edit {
  const patch = checkArgument(changes, AN_OBJECT, 'The changes of patch()') as PlainObject
  const operator = Object.keys(patch).find((name) => MONGODB_UPDATE.test(name))
  if (operator === undefined) return { patch }
  throw new StoreError(
    'INVALID_ARGUMENT',
    `${quote(operator)} is MongoDB's spelling. patch() takes the new properties themselves, with undefined to ` +
      'remove one. To work from the old value, use update().',
  )
}
