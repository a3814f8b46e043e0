import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { MaybePromise } from '../../engine/session.js'
import { StoreError } from '../../errors.js'
import type { Rule } from '../../values/arguments.js'
import { decode } from '../../values/decode.js'
import type { DefinedTypes } from '../../values/defined-types.js'
import { encode } from '../../values/encode.js'
import { DEFAULT_MAX_VALUE_BYTES } from '../../values/limits.js'

export const A_SCHEMA: Rule = {
  accepts: (schema) =>
    typeof (schema as Partial<StandardSchemaV1> | null)?.['~standard']?.validate === 'function',
  expected: 'a Standard Schema, such as one from Zod or Valibot',
}

const MOST_ISSUES_SHOWN = 5

/** The schema's output, with its defaults and transformations. */
export function validated(
  schema: StandardSchemaV1,
  data: unknown,
  types: DefinedTypes,
): MaybePromise<{ value: unknown }> {
  const result = schema['~standard'].validate(copyIfStorable(data, types))
  return 'then' in result ? Promise.resolve(result).then(accepted) : accepted(result)
}

/** A schema may be asynchronous, and must not see later changes. It may also mend what cannot be stored. */
function copyIfStorable(data: unknown, types: DefinedTypes): unknown {
  try {
    return decode(encode(data, types, DEFAULT_MAX_VALUE_BYTES).stored, types)
  } catch {
    return data
  }
}

function accepted(result: StandardSchemaV1.Result<unknown>): { value: unknown } {
  const { issues } = result
  if (!issues) return result
  const paths = issues.map(({ path = [] }) =>
    path.map((step) => String(typeof step === 'object' ? step.key : step)).join('.'),
  )
  const shown = issues
    .slice(0, MOST_ISSUES_SHOWN)
    .map(({ message }, at) => `${paths[at] || 'value'}: ${message}`)
  if (issues.length > shown.length) shown.push(`and ${issues.length - shown.length} more`)
  throw new StoreError('VALIDATION', `The value does not fit the schema. ${shown.join('; ')}`, {
    issues,
    ...(paths[0] && { field: paths[0] }),
  })
}
