import { quote, StoreError } from '../../errors.js'
import { LANGUAGES, type Language } from '../../text/languages.js'
import {
  A_BOOLEAN,
  A_STRING,
  ANYTHING,
  anIntegerFrom,
  checkArgument,
  checkOptions,
  oneOf,
  type Rule,
} from '../../values/arguments.js'
import type { BuiltInType, DefinedTypes } from '../../values/defined-types.js'
import { MAX_COMPOUND_FIELDS, MAX_DEPTH, MAX_INDEXES, MAX_TEXT_WEIGHT } from '../../values/limits.js'
import { checkName } from '../../values/names.js'
import { isPlainObject } from '../../values/objects.js'
import { KEY } from '../query/key-column.js'
import { type Declaration, type Definition, type FieldDefinition, sameJson, TEXT } from './definition.js'

export interface FieldOptions {
  /** A built-in or defined type. Left out, the stored type stays; `null` removes it. */
  isa?: BuiltInType | (string & {}) | null
}

export interface IndexOptions extends FieldOptions, CompoundIndexOptions {
  /** Index each element of an array or Set. */
  multi?: boolean
}

export interface PathIndexOptions extends IndexOptions {
  /** The steps to the field, where its name is not its path. */
  path: readonly (string | number)[]
}

export interface CompoundIndexOptions {
  /** No two entries may share a value. Nulls do not collide. */
  unique?: boolean
  /** Texts that differ only in case are equal, in searches, in order and for `unique`. */
  ignoreCase?: boolean
  /** The same for accents. */
  ignoreAccents?: boolean
}

export interface TextIndexOptions {
  /** Without one, words are not stemmed, and none is too common to index. */
  language?: Language | undefined
}

export interface KeepChangesOptions {
  /** Milliseconds: as long as a reader may be away. 0 ends the log. */
  for: number
}

/** An index that the database holds. The options that it lacks are left out. */
export interface IndexInfo {
  /** What `index()` and `dropIndex()` call it: an array for a compound index. */
  field: string | string[]
  isa?: string
  unique?: true
  multi?: true
  ignoreCase?: true
  ignoreAccents?: true
  path?: string[]
  /** For the text index, whose `field` is always an array. */
  text?: { weights: number[]; language?: Language }
}

export function indexInfos(definition: Definition): IndexInfo[] {
  if (!definition.text) return fieldIndexInfos(definition)
  const { fields, language } = definition.text
  const text = { weights: fields.map(({ weight }) => weight), ...(language && { language }) }
  return [...fieldIndexInfos(definition), { field: fields.map(({ name }) => name), text }]
}

function fieldIndexInfos({ indexes, fields, types }: Definition): IndexInfo[] {
  return indexes.map((index) => {
    const unique = index.unique && { unique: true as const }
    const own = index.fields.map((name) => fields.find((field) => field.name === name) as FieldDefinition)
    const folding = {
      ...(own.every(({ ignoreCase }) => ignoreCase) && { ignoreCase: true as const }),
      ...(own.every(({ ignoreAccents }) => ignoreAccents) && { ignoreAccents: true as const }),
    }
    if (own.length > 1) return { field: [...index.fields], ...unique, ...folding }
    const { name, path, multi } = own[0] as FieldDefinition
    const isa = types.find((type) => sameJson(type.path, path))?.isa
    const isNamed = !sameJson(path, name.split('.'))
    return {
      field: name,
      ...(isa && { isa }),
      ...unique,
      ...(multi && { multi }),
      ...folding,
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
  const common = { unique: A_BOOLEAN, ignoreCase: A_BOOLEAN, ignoreAccents: A_BOOLEAN }
  const { isa, unique, multi, path, ignoreCase, ignoreAccents }: Partial<PathIndexOptions> =
    names.length > 1
      ? checkOptions<CompoundIndexOptions>(options, common, 'a compound index()')
      : checkOptions(options, { isa: A_TYPE, ...common, multi: A_BOOLEAN, path: A_PATH }, 'index()')
  if (typeof isa === 'string') types.checkKnown(isa)
  return { names, indexed: true, isa, unique, multi, ignoreCase, ignoreAccents, path: path?.map(String) }
}

export function fieldDeclaration(field: unknown, options: FieldOptions, types: DefinedTypes): Declaration {
  const { isa } = checkOptions(options, { isa: A_TYPE }, 'field()')
  checkArgument(isa, A_TYPE, 'The option isa of field()')
  if (typeof isa === 'string') types.checkKnown(isa)
  return { names: [checkName(field, 'field')], indexed: false, isa }
}

export function textDeclaration(given: unknown, options: TextIndexOptions | undefined): Declaration {
  const { language } = checkOptions(options, { language: oneOf(...LANGUAGES) }, 'textIndex()')
  const pairs = isPlainObject(given)
    ? Object.entries(given)
    : [given].flat().map((name) => [name, 1] as const)
  const fields = pairs.map(([field, weight]) => {
    const name = checkName(field, 'field')
    checkArgument(weight, anIntegerFrom(1, MAX_TEXT_WEIGHT), `The weight of ${quote(name)}`)
    return { name, path: name.split('.'), weight: weight as number }
  })
  if (
    fields.length === 0 ||
    fields.length > MAX_INDEXES ||
    new Set(fields.map(({ name }) => name)).size < fields.length
  )
    throw new StoreError(
      'INVALID_ARGUMENT',
      `textIndex() takes from 1 to ${MAX_INDEXES} fields, each of them once.`,
    )
  return { names: [TEXT], indexed: true, text: { fields, language } }
}

export function changesDeclaration(options: KeepChangesOptions): Declaration {
  const time = checkOptions(options, { for: ANYTHING }, 'keepChanges()').for
  const rule = { ...anIntegerFrom(0), expected: 'a whole number of milliseconds' }
  return {
    names: [],
    indexed: false,
    keepsChangesFor: checkArgument(time as number, rule, 'The option for of keepChanges()'),
  }
}
