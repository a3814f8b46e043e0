import type { Scope } from '../database/scope.js'
import { inDocument } from '../errors.js'
import { encode } from '../values/encode.js'
import type { Untyped } from '../values/objects.js'
import { withDefinedTypesDeflated } from './conversions.js'
import type { Captured } from './documents.js'
import type { Layout } from './layout.js'
import type { ModelState } from './model-state.js'
import type { SelectCompiler } from './select.js'

/** Turns plain data into your class's instances, and back. */
export interface Wrapper<Data = Untyped, Instance = Untyped> {
  wrap(data: Data, key: string): Instance
  unwrap(instance: Instance): Data
}

/** What all the handles on one model share, and the way between users' values and documents. */
export class ModelCore {
  wrapper: Wrapper | undefined

  constructor(
    readonly state: ModelState,
    readonly selects: SelectCompiler,
  ) {}

  /** Returns a function that copies values as they are now. */
  capturer(scope: Scope): (key: string, value: unknown) => Captured {
    const { state, wrapper } = this
    const { types, settings } = state.database
    const places = state.expectedTypes(scope.joinForWriting())
    return (key, value) => {
      try {
        const data: unknown = wrapper && value !== undefined ? wrapper.unwrap(value) : value
        const { stored, bytes } = encode(
          withDefinedTypesDeflated(data, places, types),
          types,
          settings.maxValueBytes,
        )
        return { key, stored, bytes }
      } catch (error) {
        throw inDocument(error, state.name, key)
      }
    }
  }

  read(layout: Layout, key: string, text: string): unknown {
    const data = layout.read(key, text)
    return this.wrapper ? this.wrapper.wrap(data, key) : data
  }
}
