/** Data whose shape the caller has not declared. It is usable without casts. */
// biome-ignore lint/suspicious/noExplicitAny: a schemaless store cannot know its users' types
export type Untyped = any

export type PlainObject = Record<string, unknown>

/** Also true of objects from another realm, such as a test runner's `vm` context. */
export function isPlainObject(value: unknown): value is PlainObject {
  if (typeof value !== 'object' || value === null) return false
  const prototype: object | null = Object.getPrototypeOf(value)
  if (prototype === Object.prototype || prototype === null) return true
  if (Object.getPrototypeOf(prototype) !== null) return false
  // What node:querystring and its kin return inherits from an empty, classless object.
  return prototype.constructor ? prototype.constructor.name === 'Object' : Object.keys(prototype).length === 0
}

/** Assigns a property as data, even when its name is `__proto__`. */
export function setOwn<T>(target: Record<string, T>, name: string, value: T): void {
  if (name !== '__proto__') target[name] = value
  else Object.defineProperty(target, name, { value, enumerable: true, writable: true, configurable: true })
}

export function getOrAdd<K, V>(
  map: { get(key: K): V | undefined; set(key: K, value: V): unknown },
  key: K,
  make: () => V,
): V {
  let value = map.get(key)
  if (value === undefined) {
    value = make()
    map.set(key, value)
  }
  return value
}
