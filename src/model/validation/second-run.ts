import { types as is, isDeepStrictEqual as isSame } from 'node:util'
import { MAX_DEPTH } from '../../values/limits.js'
import { isPlainObject } from '../../values/objects.js'
import { ownProperty } from '../../values/patch.js'
import { inseparable, namesIn, objectOf, partOf, type Revision } from './revision.js'

// A schema that has run on stored parts too has transformed them twice. What it makes of the stored value
// alone shows where that happened.

/** The schema refused the stored value. */
export const NO_OUTPUT = Symbol('no output')

/** A schema's outputs for the revised value, and for the stored one in two runs. */
export type Outputs = readonly [revised: unknown, again: unknown, onceMore: unknown]

/** The revised value's output, with the stored parts that the schema would alter put back. */
export function withStoredParts(revision: Revision, outputs: Outputs, mayHoldStored: boolean): unknown {
  const { stored, given, changed, path } = revision
  const [output, again] = outputs
  if (stored === undefined || isSame(again, stored)) return output
  if (changed === true) {
    if (mayHoldStored && holdsTransformed(given, stored, again))
      throw inseparable(path, 'is a list that the callback changed in part')
    return output
  }
  if (!isPlainObject(output) || !isPlainObject(stored)) {
    if (changed.size > 0 && output !== undefined)
      throw inseparable(path, 'is not of the form that the schema gives')
    return stored
  }
  const isConsumed = [...changed.keys()].some(
    (name) => ownProperty(given, name) !== undefined && !Object.hasOwn(output, name),
  )
  const valueFor = (name: string): unknown => {
    const inner = outputs.map((one) =>
      one === NO_OUTPUT ? one : ownProperty(one, name),
    ) as unknown as Outputs
    const part = changed.get(name)
    if (part) return withStoredParts(partOf(revision, name, part), inner, mayHoldStored)
    const [old, [fresh, second, third]] = [ownProperty(stored, name), inner]
    if (fresh === undefined && (second === undefined || second === NO_OUTPUT)) return old
    // The schema leaves this alone unless it follows from a change, as a slug does from a title.
    if (old === undefined || second === undefined || isSame(second, old)) return fresh
    const isRandom = !isSame(second, third)
    if (isSame(fresh, old) || isSame(fresh, second) || (isRandom && !isConsumed)) return old
    throw inseparable([...path, name], 'may or may not follow from the change')
  }
  return objectOf(Array.from(namesIn(stored, output), (name) => [name, valueFor(name)]))
}

/** Whether a new list still has something of the stored one that the schema would change again. */
function holdsTransformed(given: unknown, stored: unknown, again: unknown): boolean {
  if (!partsIn(given) || !partsIn(stored)) return false
  const transformed = new Set(scalarsIn(stored, again))
  return scalarsIn(given, NO_OUTPUT).some((scalar) => transformed.has(scalar))
}

/** Those that `other` does not have in the same place. */
function scalarsIn(value: unknown, other: unknown, depth = 0): unknown[] {
  if (isSame(value, other) || depth > MAX_DEPTH) return []
  const [parts, others] = [partsIn(value), partsIn(other)]
  if (!parts) return [typeof value === 'object' ? JSON.stringify(value) : value]
  return [...parts].flatMap(([place, part]) => scalarsIn(part, others?.get(place) ?? NO_OUTPUT, depth + 1))
}

function partsIn(value: unknown): Map<unknown, unknown> | undefined {
  if (Array.isArray(value) || is.isSet(value) || is.isMap(value)) return new Map([...value].entries())
  return isPlainObject(value) ? new Map(Object.entries(value)) : undefined
}
