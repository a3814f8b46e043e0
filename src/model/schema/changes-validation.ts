import { isDeepStrictEqual as isSame } from 'node:util'
import type { StandardSchemaV1 } from '@standard-schema/spec'
import { quote, StoreError } from '../../errors.js'
import type { DefinedTypes } from '../../values/defined-types.js'
import { MAX_DEPTH } from '../../values/limits.js'
import { isPlainObject, type PlainObject, setOwn } from '../../values/objects.js'
import { type Changed, ownProperty } from '../../values/patch.js'
import { propertySchemas } from './property-schemas.js'
import { misfit, type Outcome, outcomeOf, pathOf } from './validation.js'

type Issue = StandardSchemaV1.Issue

/** A stored value, which a schema has transformed already, and the same with some parts given anew. */
export interface Revision {
  readonly stored: unknown
  readonly given: unknown
  readonly changed: Changed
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

/** Has a schema check and transform what was given anew, and keeps the rest as it is stored. */
export class ChangesValidation {
  /** With `mayHoldStored`, a list that was given anew can have elements of the stored one. */
  constructor(
    readonly types: DefinedTypes,
    readonly mayHoldStored: boolean,
  ) {}

  /** The value to store. `at` is the path of the part that `schema` is for. */
  async outputOf(schema: StandardSchemaV1, revision: Revision, at: string[] = []): Promise<unknown> {
    const { stored, given, changed } = revision
    const outcome = await outcomeOf(schema, given, this.types)
    if (!outcome.issues && (stored === undefined || isSame(outcome.value, given))) return outcome.value

    // What the schema makes of the stored value shows which parts it would change, or refuse, a second time.
    const again = await this.#secondRun(schema, stored)
    if (!outcome.issues)
      return this.#joined(revision, outcome.value, again.issues ? UNKNOWN : again.value, at)
    const known = new Set(again.issues?.map(issueText))
    const issues = outcome.issues.filter(
      (issue) => touches(changed, pathOf(issue)) || !known.has(issueText(issue)),
    )
    if (issues.length > 0) throw misfit(at.length > 0 ? issues.map((issue) => under(at, issue)) : issues)
    return this.#byProperties(schema, revision, at, pathOf(outcome.issues[0] as Issue))
  }

  async #secondRun(schema: StandardSchemaV1, stored: unknown): Promise<Outcome> {
    try {
      return await outcomeOf(schema, stored, this.types)
    } catch {
      // A transform need not cope with its own output.
      return { issues: [] }
    }
  }

  /** `again` is what the schema made of the stored part. */
  #joined({ stored, given, changed }: Revision, output: unknown, again: unknown, at: string[]): unknown {
    if (isSame(again, stored)) return output
    if (changed === true) {
      if (this.mayHoldStored && again !== UNKNOWN && holdsTransformed(given, stored, again))
        throw inseparable(at, 'is a list that the callback changed in part')
      return output
    }
    if (!isPlainObject(output) || !isPlainObject(stored)) return changed.size > 0 ? output : stored
    const isConsumed = [...changed.keys()].some(
      (name) => ownProperty(given, name) !== undefined && !Object.hasOwn(output, name),
    )
    return objectOf(namesIn(stored, output), (name) => {
      const [old, fresh] = [ownProperty(stored, name), ownProperty(output, name)]
      const second = again === UNKNOWN ? again : ownProperty(again, name)
      const part = changed.get(name)
      if (part)
        return this.#joined({ stored: old, given: ownProperty(given, name), changed: part }, fresh, second, [
          ...at,
          name,
        ])
      // The schema leaves this alone unless it follows from a change, as a slug does from a title.
      if (old === undefined || isSame(second, old) || (second === undefined && fresh !== undefined))
        return fresh
      if (second === UNKNOWN && isConsumed && fresh !== undefined && !isSame(fresh, old))
        throw inseparable([...at, name], 'may or may not follow from the change')
      return old
    })
  }

  /** The schema gives no output while it refuses a stored part, so each changed property goes by itself. */
  async #byProperties(
    schema: StandardSchemaV1,
    { stored, given, changed }: Revision,
    at: string[],
    refused: string[],
  ): Promise<unknown> {
    const parts = changed as ReadonlyMap<string, Changed>
    if (parts.size === 0) return stored
    const schemas = propertySchemas(schema)
    if (!schemas) throw inseparable([...at, ...refused], 'is not an input that the schema takes')
    const outputs = new Map<string, unknown>()
    for (const [name, part] of parts) {
      const revision = { stored: ownProperty(stored, name), given: ownProperty(given, name), changed: part }
      const own = Object.hasOwn(schemas, name) ? schemas[name] : undefined
      if (!own && revision.given !== undefined)
        throw misfit([{ message: 'Unknown property', path: [...at, name] }])
      outputs.set(name, own && (await this.outputOf(own, revision, [...at, name])))
    }
    return objectOf([...Object.keys(stored as PlainObject), ...parts.keys()], (name) =>
      outputs.has(name) ? outputs.get(name) : ownProperty(stored, name),
    )
  }
}

/** The schema refused the stored value. */
const UNKNOWN = Symbol('no output')

function namesIn(...objects: PlainObject[]): Set<string> {
  return new Set(objects.flatMap(Object.keys))
}

function objectOf(names: Iterable<string>, valueFor: (name: string) => unknown): PlainObject {
  const object: PlainObject = {}
  for (const name of names) {
    const value = valueFor(name)
    if (value !== undefined) setOwn<unknown>(object, name, value)
  }
  return object
}

function issueText(issue: Issue): string {
  return JSON.stringify([pathOf(issue), issue.message])
}

function under(at: string[], issue: Issue): Issue {
  return { ...issue, path: [...at, ...(issue.path ?? [])] }
}

/** Whether a path leads into a part that was given anew. */
function touches(changed: Changed | undefined, [step, ...rest]: string[]): boolean {
  if (changed === true || changed === undefined) return changed === true
  return step !== undefined && touches(changed.get(step), rest)
}

/** Whether a new list still has something of the stored one that the schema would change again. */
function holdsTransformed(given: unknown, stored: unknown, again: unknown): boolean {
  if (typeof stored !== 'object' || stored === null) return false
  const kept = new Set(scalarsIn(again))
  const transformed = new Set(scalarsIn(stored).filter((scalar) => !kept.has(scalar)))
  return scalarsIn(given).some((scalar) => transformed.has(scalar))
}

function scalarsIn(value: unknown, depth = 0): unknown[] {
  if (typeof value !== 'object' || value === null || depth > MAX_DEPTH) return [value]
  const isList = Array.isArray(value) || value instanceof Set || value instanceof Map
  if (!isList && !isPlainObject(value)) return [JSON.stringify(value)]
  return (isList ? [...value] : Object.values(value)).flatMap((part) => scalarsIn(part, depth + 1))
}

function inseparable(path: string[], fault: string): StoreError {
  const field = path.join('.')
  return new StoreError(
    'VALIDATION',
    `The change cannot be validated by itself, as the stored ${field ? quote(field) : 'value'} ${fault}. Let the ` +
      "schema's transforms pass their own output through unchanged, or use update() with { validate: false }.",
    { issues: [], ...(field && { field }) },
  )
}
