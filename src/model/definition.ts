import { quote, StoreError } from '../errors.js'
import { MAX_INDEXES } from '../values/limits.js'

export type Path = readonly string[]

/** A searchable field. With `multi`, each element of an array or Set is a value of its own. */
export interface FieldDefinition {
  readonly name: string
  readonly path: Path
  readonly multi: boolean
}

/** A type belongs to a place in the document, and outlives any index on that place. */
export interface PlaceType {
  readonly path: Path
  readonly isa: string
  readonly multi: boolean
}

export interface IndexDefinition {
  readonly fields: readonly string[]
  readonly unique: boolean
}

/** What the catalog holds for a model, as JSON. */
export interface Definition {
  readonly types: readonly PlaceType[]
  readonly fields: readonly FieldDefinition[]
  readonly indexes: readonly IndexDefinition[]
  /** Names the side tables of the last rebuild. */
  readonly build?: string
  /** Set, for good, by the first write that expires. Other models never look for an expiry. */
  readonly expires?: boolean
  /** The names of the migrations that have run. */
  readonly migrations?: readonly string[]
}

export const NO_DEFINITION: Definition = { types: [], fields: [], indexes: [] }

/** One call of `index()` or `field()`. */
export interface Declaration {
  readonly names: readonly string[]
  readonly indexed: boolean
  readonly unique?: boolean | undefined
  readonly multi?: boolean | undefined
  readonly path?: Path | undefined
  /** Left out, the stored type stays, as stored values depend on it. `null` removes it. */
  readonly isa?: string | null | undefined
}

export function sameJson(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b)
}

/** Whether the same side tables serve both, and the documents are known to fit. */
export function sameStructure(a: Definition, b: Definition): boolean {
  return sameJson([a.types, a.fields, a.indexes], [b.types, b.fields, b.indexes])
}

export function withDeclarations(definition: Definition, declarations: readonly Declaration[]): Definition {
  return declarations.reduce(withDeclaration, definition)
}

function withDeclaration(definition: Definition, declaration: Declaration): Definition {
  let { types, fields, indexes } = definition
  const { names, indexed, unique = false } = declaration
  // Only an index of one field says what that field is. The other calls take it as it stands.
  const definesField = indexed && names.length === 1
  for (const name of names) {
    const known = definesField ? undefined : fields.find((field) => field.name === name)
    const path = declaration.path ?? known?.path ?? name.split('.')
    const atPath = (type: PlaceType): boolean => sameJson(type.path, path)
    const type = types.find(atPath)
    const multi = declaration.multi ?? (definesField ? false : (known?.multi ?? type?.multi ?? false))
    const isa = declaration.isa === undefined ? type?.isa : declaration.isa
    types = isa ? put(types, atPath, { path, isa, multi }) : types.filter((type) => !atPath(type))
    if (indexed) fields = put(fields, (field) => field.name === name, { name, path, multi })
  }
  if (indexed) indexes = put(indexes, (index) => sameJson(index.fields, names), { fields: names, unique })
  return { ...definition, types, fields, indexes }
}

/** The definition for a copy of `source`'s documents, which keeps the other indexes that `own` has. */
export function mergedWith(own: Definition, source: Definition): Definition {
  const plus = <T>(first: readonly T[], second: readonly T[], idOf: (item: T) => unknown): T[] => [
    ...first,
    ...second.filter((item) => !first.some((other) => sameJson(idOf(item), idOf(other)))),
  ]
  return {
    ...source,
    types: plus(source.types, own.types, ({ path }) => path),
    fields: plus(source.fields, own.fields, ({ name }) => name),
    indexes: plus(source.indexes, own.indexes, ({ fields }) => fields),
    // Other processes rely on it never being unset.
    ...(own.expires && { expires: true }),
  }
}

export function withoutIndex(definition: Definition, names: readonly string[]): Definition {
  const indexes = definition.indexes.filter((index) => !sameJson(index.fields, names))
  const fields = definition.fields.filter(({ name }) => indexes.some((index) => index.fields.includes(name)))
  return { ...definition, fields, indexes }
}

function put<T>(list: readonly T[], isOld: (item: T) => boolean, item: T): T[] {
  return list.some(isOld) ? list.map((old) => (isOld(old) ? item : old)) : [...list, item]
}

export function checkBuildable(model: string, { fields, indexes }: Definition): void {
  const compounds = indexes.filter((index) => index.fields.length > 1)
  if (fields.length + compounds.length > MAX_INDEXES) {
    const message = `Model ${quote(model)} can have ${MAX_INDEXES} indexes at most. Drop some with dropIndex().`
    throw new StoreError('LIMIT', message, { model })
  }
  const multi = fields.find(
    ({ name, multi }) => multi && compounds.some((index) => index.fields.includes(name)),
  )
  if (multi) {
    const message = `The multi-entry field ${quote(multi.name)} cannot be part of a compound index. Index it by itself.`
    throw new StoreError('INVALID_ARGUMENT', message, { model, field: multi.name })
  }
}
