import { types as is } from 'node:util'
import { describe, quote, StoreError } from '../errors.js'
import { type DefinedTypes, DeflatedValue } from './defined-types.js'
import { exceedsBytes, MAX_DEPTH } from './limits.js'
import { isPlainObject, type PlainObject, setOwn } from './objects.js'
import { DEFINED_TAG_PREFIX, type Stored, type StoredObject, storedName, tagged } from './stored.js'

export interface Encoded {
  readonly stored: Stored
  /** A lower bound on the size of its JSON. */
  readonly bytes: number
}

/** Copies a value into its stored form, so that later changes to the original do not reach it. */
export function encode(value: unknown, types: DefinedTypes, maxBytes: number): Encoded {
  if (value === undefined) {
    throw new StoreError('INVALID_VALUE', 'The value is undefined. Store null, or delete the entry.')
  }
  try {
    const encoder = new Encoder(types, maxBytes)
    return { stored: encoder.value(value, 0), bytes: encoder.bytes }
  } catch (error) {
    throw error instanceof Refusal ? error.toStoreError() : error
  }
}

export function stringify(stored: Stored, maxBytes: number): string {
  const text = JSON.stringify(stored)
  if (exceedsBytes(text, maxBytes)) throw tooLarge(maxBytes)
  return text
}

export function tooLarge(maxBytes: number): StoreError {
  return new StoreError('LIMIT', `The value is over ${maxBytes} bytes. Split it, or raise maxValueBytes.`)
}

/** Collects its path while the stack unwinds, so that good values pay nothing for paths. */
class Refusal {
  readonly #steps: { container: object; step: string | number }[] = []

  /** Without a reason, the value was too deep. */
  constructor(readonly reason?: string) {}

  static within(error: unknown, container: object, step: string | number): unknown {
    if (error instanceof Refusal) error.#steps.unshift({ container, step })
    return error
  }

  toStoreError(): StoreError {
    if (this.reason) return new StoreError('INVALID_VALUE', `${this.#path()} is ${this.reason}`)
    const containers = this.#steps.map(({ container }) => container)
    const repeat = containers.findIndex((container, at) => containers.indexOf(container) < at)
    return repeat < 0
      ? new StoreError('LIMIT', `${this.#path(4)}… nests more than ${MAX_DEPTH} deep. Flatten it.`)
      : new StoreError('INVALID_VALUE', `${this.#path(repeat)} contains itself. Break the cycle.`)
  }

  #path(length?: number): string {
    const steps = this.#steps.slice(0, length).map(({ step }) => {
      if (typeof step === 'number') return `[${step}]`
      return /^[A-Za-z_$][\w$]{0,99}$/.test(step) ? `.${step}` : `[${quote(step)}]`
    })
    return `value${steps.join('')}`
  }
}

class Encoder {
  /** Counting stops a huge value before it is all copied. */
  bytes = 0

  constructor(
    readonly types: DefinedTypes,
    readonly maxBytes: number,
  ) {}

  value(value: unknown, depth: number): Stored {
    this.#spend(typeof value === 'string' ? value.length + 2 : 1)
    switch (typeof value) {
      case 'string':
      case 'boolean':
        return value
      case 'number':
        if (Object.is(value, -0)) return tagged('Number', '-0')
        return Number.isFinite(value) ? value : tagged('Number', String(value))
      case 'bigint':
        return this.#text('BigInt', String(value))
      case 'undefined':
        return tagged('Undefined', null)
      case 'object':
        return value === null ? null : this.#object(value, depth)
      default:
        throw new Refusal(`${describe(value)}, which cannot be stored. Leave it out.`)
    }
  }

  #spend(bytes: number): void {
    this.bytes += bytes
    if (this.bytes > this.maxBytes) throw tooLarge(this.maxBytes)
  }

  #text(type: string, text: string): Stored {
    this.#spend(text.length)
    return tagged(type, text)
  }

  #object(value: object, depth: number): Stored {
    const deflated = this.types.recognisesInstances ? this.types.recognise(value) : undefined
    if (deflated) return this.#deflated(deflated, value, depth)
    if (isPlainObject(value)) return this.#properties(value, deeper(depth))
    if (value instanceof DeflatedValue) return this.#deflated(value, value, depth)

    // The class name tells a built-in from a subclass, whose own class would be lost.
    const className: unknown = value.constructor?.name
    if (className === 'Array' && Array.isArray(value)) return this.#items(value, value, deeper(depth))
    if (className === 'Date' && is.isDate(value)) {
      if (Number.isNaN(value.getTime())) throw new Refusal('an invalid Date. Store a valid one, or null.')
      return this.#text('Date', value.toISOString())
    }
    if ((className === 'Uint8Array' || className === 'Buffer') && is.isUint8Array(value)) {
      this.#spend(value.length)
      return tagged(className, Buffer.from(value.buffer, value.byteOffset, value.length).toString('base64'))
    }
    if (className === 'Set' && is.isSet(value)) {
      return tagged('Set', this.#items([...value], value, deeper(depth)))
    }
    if (className === 'Map' && is.isMap(value)) {
      const inside = deeper(depth)
      const pairs = Array.from(value, (pair) => this.#items(pair, value, inside))
      return tagged('Map', pairs)
    }
    if (className === 'URL' && value instanceof URL) return this.#text('URL', value.href)
    throw new Refusal(
      `${describe(value)}, an unknown class. Use defineType() or wrap(), or store plain data.`,
    )
  }

  #deflated({ type, value }: DeflatedValue, instance: object, depth: number): Stored {
    try {
      return tagged(DEFINED_TAG_PREFIX + type, this.value(value, deeper(depth)))
    } catch (error) {
      throw Refusal.within(error, instance, type)
    }
  }

  #items(items: unknown[], container: object, depth: number): Stored[] {
    // Pushing would leave spare room in every short array. A huge length is found out by the count of bytes.
    const copy: Stored[] = new Array(Math.min(items.length, 1024))
    let at = 0
    try {
      for (; at < items.length; at++) copy[at] = this.value(items[at], depth)
    } catch (error) {
      throw Refusal.within(error, container, at)
    }
    return copy
  }

  #properties(object: PlainObject, depth: number): StoredObject {
    for (const symbol of Object.getOwnPropertySymbols(object)) {
      if (!Object.prototype.propertyIsEnumerable.call(object, symbol)) continue
      throw new Refusal(
        `an object with the property ${String(symbol)}, which cannot be stored. Leave it out.`,
      )
    }
    const copy: StoredObject = {}
    for (const name of Object.keys(object)) {
      const property = object[name]
      if (property === undefined) continue
      this.bytes += name.length
      try {
        setOwn(copy, storedName(name), this.value(property, depth))
      } catch (error) {
        throw Refusal.within(error, object, name)
      }
    }
    return copy
  }
}

function deeper(depth: number): number {
  if (depth >= MAX_DEPTH) throw new Refusal()
  return depth + 1
}
