import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { Untyped } from '../../values/objects.js'

const WRAPPERS = ['optional', 'nullable', 'nullish', 'exact_optional', 'default', 'prefault', 'readonly']

/**
 * The schema of each property, where that is all that an object's schema consists of. Standard Schema cannot
 * tell, so this knows Zod 4's objects and Valibot's.
 */
export function propertySchemas(schema: Untyped): Record<string, StandardSchemaV1> | undefined {
  const { vendor } = schema['~standard']
  const parts = vendor === 'zod' ? schema._zod?.def : vendor === 'valibot' ? schema : undefined
  const hasOwnRules = (parts?.checks ?? parts?.pipe)?.length > 0
  if (!parts || hasOwnRules) return undefined
  if (WRAPPERS.includes(parts.type)) return propertySchemas(parts.innerType ?? parts.wrapped)
  return /object/.test(parts.type) ? (parts.shape ?? parts.entries) : undefined
}
