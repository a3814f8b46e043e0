import { isDeepStrictEqual as isSame } from 'node:util'
import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { DefinedTypes } from '../../values/defined-types.js'
import { isPlainObject, type PlainObject } from '../../values/objects.js'
import { type Changed, ownProperty } from '../../values/patch.js'
import { inseparable, namesIn, objectOf, partOf, type Revision } from './revision.js'
import { partsOfSchema, type SchemaParts, schemaOf } from './schema-parts.js'
import { NO_OUTPUT, withStoredParts } from './second-run.js'
import { misfit, type Outcome, outcomeOf, pathOf } from './validation.js'

type Issue = StandardSchemaV1.Issue

/** Has a schema check and transform what was given anew, and keeps the rest as it is stored. */
export class ChangesValidation {
  /** With `mayHoldStored`, a list that was given anew can have elements of the stored one. */
  constructor(
    readonly types: DefinedTypes,
    readonly mayHoldStored: boolean,
  ) {}

  /** The value to store. */
  async outputOf(schema: StandardSchemaV1, revision: Revision): Promise<unknown> {
    const { stored, changed } = revision
    const parts = changed !== true && isPlainObject(stored) && partsOfSchema(schema)
    if (!parts) return this.#asAWhole(schema, revision, this.mayHoldStored)
    const given = await this.#byProperties(parts, revision, stored, changed)
    return parts.rules.length === 0
      ? given
      : this.#asAWhole(this.#inTurn(parts.rules), { ...revision, given }, false)
  }

  /** No stored property meets its schema again. */
  async #byProperties(
    { properties, others }: SchemaParts,
    revision: Revision,
    stored: PlainObject,
    changed: ReadonlyMap<string, Changed>,
  ): Promise<PlainObject> {
    const valueFor = async (name: string): Promise<unknown> => {
      const [old, part] = [ownProperty(stored, name), changed.get(name)]
      const isKnown = Object.hasOwn(properties, name)
      const schema = isKnown ? properties[name] : others
      if (!part) return old === undefined && schema ? this.#defaultOf(schema) : old
      const inner = partOf(revision, name, part)
      if (inner.given === undefined && (!isKnown || mayBeLeftOut(schema))) return undefined
      return schema ? this.outputOf(schema, inner) : old
    }
    const pairs: [string, unknown][] = []
    for (const name of new Set([...namesIn(stored, properties), ...changed.keys()]))
      pairs.push([name, await valueFor(name)])
    return objectOf(pairs)
  }

  async #defaultOf(schema: StandardSchemaV1): Promise<unknown> {
    const outcome = await this.#tolerantRun(schema, undefined)
    return outcome.issues ? undefined : outcome.value
  }

  #inTurn(rules: readonly StandardSchemaV1[]): StandardSchemaV1 {
    return schemaOf(async (value) => {
      let outcome: Outcome = { value }
      for (const rule of rules)
        if (!outcome.issues) outcome = await outcomeOf(rule, outcome.value, this.types)
      return outcome
    })
  }

  async #asAWhole(schema: StandardSchemaV1, revision: Revision, mayHoldStored: boolean): Promise<unknown> {
    const { stored, given, changed, path } = revision
    const isAllNew = changed === true && !(mayHoldStored && typeof stored === 'object')
    const again = isAllNew ? { value: stored } : await this.#tolerantRun(schema, stored)
    const mayThrow = changed !== true && again === THREW
    const outcome = await (mayThrow ? this.#tolerantRun(schema, given) : outcomeOf(schema, given, this.types))
    if (outcome.issues) {
      const known = new Set(again.issues?.map(issueText))
      const own = outcome.issues.filter(
        (issue) => touches(changed, pathOf(issue)) || !known.has(issueText(issue)),
      )
      if (own.length > 0)
        throw misfit(own.map((issue) => ({ ...issue, path: [...path, ...(issue.path ?? [])] })))
      const [issue] = outcome.issues as [Issue]
      throw inseparable([...path, ...pathOf(issue)], `is refused by the schema (${issue.message})`)
    }
    const isSettled = again.issues || isSame(again.value, stored)
    const onceMore = isSettled ? again : await this.#tolerantRun(schema, stored)
    const [second, third] = [again, onceMore].map((run) => (run.issues ? NO_OUTPUT : run.value))
    return withStoredParts(revision, [outcome.value, second, third], mayHoldStored)
  }

  /** A transform need not cope with its own output. */
  async #tolerantRun(schema: StandardSchemaV1, value: unknown): Promise<Outcome> {
    try {
      return await outcomeOf(schema, value, this.types)
    } catch {
      return THREW
    }
  }
}

const THREW: Outcome = { issues: [{ message: 'a transform threw' }] }

/** Valibot has a schema that lets its property be absent, and refuses `undefined`. */
function mayBeLeftOut(schema: unknown): boolean {
  return (schema as { type?: string }).type === 'exact_optional'
}

function issueText(issue: Issue): string {
  return JSON.stringify([pathOf(issue), issue.message])
}

/** Whether a path leads into a part that was given anew. */
function touches(changed: Changed | undefined, [step, ...rest]: string[]): boolean {
  if (changed === true || changed === undefined) return changed === true
  return step !== undefined && touches(changed.get(step), rest)
}
