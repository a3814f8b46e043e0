import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { Untyped } from '../../values/objects.js'
import type { Outcome } from './validation.js'

type Schema = StandardSchemaV1

/** The schema of an object, taken apart. */
export interface SchemaParts {
  readonly properties: Readonly<Record<string, Schema>>
  /** For any other property. Without one, that is stripped. */
  readonly others: Schema | undefined
  /** What then checks or transforms the whole object, in turn. */
  readonly rules: readonly Schema[]
}

/** Standard Schema cannot take one apart, so this knows Zod 4 and Valibot. */
export function partsOfSchema(schema: Untyped): SchemaParts | undefined {
  const { vendor } = schema['~standard']
  return vendor === 'zod' ? zodParts(schema) : vendor === 'valibot' ? valibotParts(schema) : undefined
}

export function schemaOf(validate: (value: unknown) => Outcome | Promise<Outcome>): Schema {
  return { '~standard': { version: 1, vendor: 'dbix-nosql', validate } }
}

function followedBy(parts: SchemaParts | undefined, rules: readonly Schema[]): SchemaParts | undefined {
  return parts && { ...parts, rules: [...parts.rules, ...rules] }
}

const ZOD_WRAPPERS = ['optional', 'nullable', 'nonoptional', 'default', 'prefault', 'readonly', 'catch']

function zodParts(schema: Untyped): SchemaParts | undefined {
  const { type, checks = [], ...def } = schema._zod?.def ?? {}
  // A bare transform takes any value, and so can carry the checks alone. Zod Mini has no method for one.
  const carrier = checks.length > 0 && schema.transform?.((value: unknown) => value)._zod.def.out
  if (carrier === undefined) return undefined
  const rules = carrier ? [carrier.check(...checks)] : []
  if (type === 'object') return { properties: def.shape, others: def.catchall, rules }
  if (type === 'pipe' && !def.transform) return followedBy(zodParts(def.in), [def.out, ...rules])
  return ZOD_WRAPPERS.includes(type) ? followedBy(zodParts(def.innerType), rules) : undefined
}

const VALIBOT_OTHERS: Record<string, Schema> = {
  loose_object: schemaOf((value) => ({ value })),
  strict_object: schemaOf((value) =>
    value === undefined ? { value } : { issues: [{ message: 'Unknown property' }] },
  ),
}

function valibotParts(schema: Untyped): SchemaParts | undefined {
  if (schema.pipe) {
    const [first, ...steps] = schema.pipe.filter(({ kind }: Untyped) => kind !== 'metadata')
    const ruleFor = (step: Untyped): Schema => schemaOf((value) => step['~run']({ typed: true, value }, {}))
    return followedBy(valibotParts(first), steps.map(ruleFor))
  }
  if (/^(optional|exact_optional|nullable|nullish)$/.test(schema.type)) return valibotParts(schema.wrapped)
  if (!/object/.test(schema.type) || !schema.entries) return undefined
  return { properties: schema.entries, others: schema.rest ?? VALIBOT_OTHERS[schema.type], rules: [] }
}
