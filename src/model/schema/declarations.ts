import { StoreError } from '../../errors.js'
import { A_BOOLEAN, A_STRING, checkArgument, checkOptions, type Rule } from '../../values/arguments.js'
import type { BuiltInType, DefinedTypes } from '../../values/defined-types.js'
import { MAX_COMPOUND_FIELDS, MAX_DEPTH } from '../../values/limits.js'
import { checkName } from '../../values/names.js'
import { KEY } from '../query/key-column.js'
import { type Declaration, type Definition, type FieldDefinition, sameJson } from './definition.js'

export interface FieldOptions {
  /** A built-in or defined type. Left out, the stored type stays; `null` removes it. */
  isa?: BuiltInType | (string & {}) | null
}

export interface IndexOptions extends FieldOptions {
  /** No two entries may share a value. Nulls do not collide. */
  unique?: boolean
  /** Index each element of an array or Set. */
  multi?: boolean
}

export interface PathIndexOptions extends IndexOptions {
  /** The steps to the field, where its name is not its path. */
  path: readonly (string | number)[]
}

export interface CompoundIndexOptions {
  unique?: boolean
}

/** An index that the database holds. The options that it lacks are left out. */
export interface IndexInfo {
  /** What `index()` and `dropIndex()` call it: an array for a compound index. */
  field: string | string[]
  isa?: string
  unique?: true
  multi?: true
  path?: string[]
}

export function indexInfos({ indexes, fields, types }: Definition): IndexInfo[] {
  return indexes.map((index) => {
    const unique = index.unique && { unique: true as const }
    if (index.fields.length > 1) return { field: [...index.fields], ...unique }
    const { name, path, multi } = fields.find(({ name }) => name === index.fields[0]) as FieldDefinition
    const isa = types.find((type) => sameJson(type.path, path))?.isa
    const isNamed = !sameJson(path, name.split('.'))
    return {
      field: name,
      ...(isa && { isa }),
      ...unique,
      ...(multi && { multi }),
      ...(isNamed && { path: [...path] }),
    }
  })
}

const A_PATH: Rule = {
  accepts: (path) =>
    Array.isArray(path) &&
    path.length > 0 &&
    path.length <= MAX_DEPTH &&
    Array.from(path).every((step) => typeof step === 'string' || Number.isSafeInteger(step)),
  expected: 'an array of property names',
}

const A_TYPE: Rule = {
  accepts: (isa) => isa === null || A_STRING.accepts(isa),
  expected: "a type's name or null",
}

/** The name of one index: a field, or the fields of a compound index. */
export function indexNames(field: unknown): string[] {
  const names = Array.from(Array.isArray(field) ? field : [field], (name) => checkName(name, 'field'))
  if (names.length > MAX_COMPOUND_FIELDS) {
    throw new StoreError('LIMIT', `A compound index takes ${MAX_COMPOUND_FIELDS} fields at most. Use fewer.`)
  }
  if (names.length > 0 && new Set(names).size === names.length) return names
  throw new StoreError('INVALID_ARGUMENT', 'A compound index takes some fields, each of them once.')
}

export function indexDeclaration(
  field: unknown,
  options: Partial<PathIndexOptions> | undefined,
  types: DefinedTypes,
): Declaration {
  const names = indexNames(field)
  if (names.includes(KEY)) {
    throw new StoreError(
      'INVALID_ARGUMENT',
      "\"key\" means the entry's key, which is searchable without an index. For a field of that name: index('k', { path: ['key'] })",
    )
  }
  if (names.length > 1) {
    const { unique } = checkOptions<CompoundIndexOptions>(
      options,
      { unique: A_BOOLEAN },
      'a compound index()',
    )
    return { names, indexed: true, unique }
  }
  const rules = { isa: A_TYPE, unique: A_BOOLEAN, multi: A_BOOLEAN, path: A_PATH }
  const { isa, unique, multi, path } = checkOptions(options, rules, 'index()')
  if (typeof isa === 'string') types.checkKnown(isa)
  return { names, indexed: true, isa, unique, multi, path: path?.map(String) }
}

export function fieldDeclaration(field: unknown, options: FieldOptions, types: DefinedTypes): Declaration {
  const { isa } = checkOptions(options, { isa: A_TYPE }, 'field()')
  checkArgument(isa, A_TYPE, 'The option isa of field()')
  if (typeof isa === 'string') types.checkKnown(isa)
  return { names: [checkName(field, 'field')], indexed: false, isa }
}
