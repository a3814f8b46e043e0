import { isDeepStrictEqual as isSame } from 'node:util'
import { quote, StoreError } from '../../errors.js'
import { MAX_DEPTH } from '../../values/limits.js'
import { isPlainObject, type PlainObject, setOwn } from '../../values/objects.js'
import { type Changed, ownProperty } from '../../values/patch.js'

/** A stored value, which a schema has transformed already, and the same with some parts given anew. */
export interface Revision {
  readonly stored: unknown
  readonly given: unknown
  readonly changed: Changed
  /** Where this part is in the whole value. */
  readonly path: readonly string[]
}

export function partOf({ stored, given, path }: Revision, name: string, changed: Changed): Revision {
  return {
    stored: ownProperty(stored, name),
    given: ownProperty(given, name),
    changed,
    path: [...path, name],
  }
}

/** For a callback's result, which shows what is new only by differing. */
export function changedBetween(stored: unknown, given: unknown, depth = 0): Changed {
  if (!isPlainObject(stored) || !isPlainObject(given) || depth > MAX_DEPTH)
    return isSame(stored, given) ? new Map() : true
  const changed = new Map<string, Changed>()
  for (const name of namesIn(stored, given)) {
    const part = changedBetween(ownProperty(stored, name), ownProperty(given, name), depth + 1)
    if (part === true || part.size > 0) changed.set(name, part)
  }
  return changed
}

export function namesIn(...objects: PlainObject[]): Set<string> {
  return new Set(objects.flatMap(Object.keys))
}

/** Without the properties that are `undefined`. */
export function objectOf(pairs: Iterable<readonly [string, unknown]>): PlainObject {
  const object: PlainObject = {}
  for (const [name, value] of pairs) if (value !== undefined) setOwn<unknown>(object, name, value)
  return object
}

export function inseparable(path: readonly string[], fault: string): StoreError {
  const field = path.join('.')
  return new StoreError(
    'VALIDATION',
    `The change cannot be validated by itself, as the stored ${field ? quote(field) : 'value'} ${fault}. Let the ` +
      "schema's transforms pass their own output through unchanged, or use update() with { validate: false }.",
    { issues: [], ...(field && { field }) },
  )
}
