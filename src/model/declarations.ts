import { StoreError } from '../errors.js'
import { A_STRING, checkArgument, checkOptions, type Rule } from '../values/arguments.js'
import type { BuiltInType, DefinedTypes } from '../values/defined-types.js'
import { checkName } from '../values/names.js'
import type { Declaration } from './definition.js'
import { KEY } from './key-column.js'

export interface FieldOptions {
  /** A built-in or defined type. Left out, the stored type stays; `null` removes it. */
  isa?: BuiltInType | (string & {}) | null
}

export interface IndexOptions extends FieldOptions {}

const A_TYPE: Rule = {
  accepts: (isa) => isa === null || A_STRING.accepts(isa),
  expected: "a type's name or null",
}

export function indexDeclaration(
  field: unknown,
  options: IndexOptions | undefined,
  types: DefinedTypes,
): Declaration {
  const { isa } = checkOptions(options, { isa: A_TYPE }, 'index()')
  const name = checkName(field, 'field')
  if (name === KEY) {
    throw new StoreError(
      'INVALID_ARGUMENT',
      '"key" means the entry\'s key, which is searchable without an index.',
    )
  }
  if (typeof isa === 'string') types.checkKnown(isa)
  return { names: [name], indexed: true, isa }
}

export function fieldDeclaration(field: unknown, options: FieldOptions, types: DefinedTypes): Declaration {
  const { isa } = checkOptions(options, { isa: A_TYPE }, 'field()')
  checkArgument(isa, A_TYPE, 'The option isa of field()')
  if (typeof isa === 'string') types.checkKnown(isa)
  return { names: [checkName(field, 'field')], indexed: false, isa }
}
