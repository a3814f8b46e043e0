/** A value in its stored form: plain JSON, with a tag wherever JSON has no type for it. */
export type Stored = null | boolean | number | string | Stored[] | StoredObject
export interface StoredObject {
  [name: string]: Stored
}

export const TAG = '$dbix'
export const DEFINED_TAG_PREFIX = 'type:'

export type Tagged = { [TAG]: string; value: Stored }

export function tagged(type: string, value: Stored): Tagged {
  return { [TAG]: type, value }
}

export function isStoredObject(stored: Stored | undefined): stored is StoredObject {
  return typeof stored === 'object' && stored !== null && !Array.isArray(stored)
}

export function asTagged(stored: Stored | undefined): Tagged | undefined {
  if (!isStoredObject(stored) || typeof stored[TAG] !== 'string') return undefined
  return 'value' in stored && Object.keys(stored).length === 2 ? (stored as Tagged) : undefined
}

/** What a defined type was deflated to; any other value as it is. */
export function withoutDefinedTag(stored: Stored): Stored {
  const tag = asTagged(stored)
  return tag?.[TAG].startsWith(DEFINED_TAG_PREFIX) ? tag.value : stored
}

const LOOKS_LIKE_TAG = /^\$+dbix$/

/** A user's own `$dbix` property gains a `$`, so that no object of theirs is read as a tag. */
export function storedName(name: string): string {
  return name.charCodeAt(0) === 36 && LOOKS_LIKE_TAG.test(name) ? `$${name}` : name
}

export function originalName(name: string): string {
  return name.startsWith('$$') && LOOKS_LIKE_TAG.test(name) ? name.slice(1) : name
}

export const BEYOND_ASCII = /[\u007f-\uffff]/g

/** The same JSON, with `\uXXXX` for each UTF-16 unit that matches. */
export function withEscaped(json: string, units: RegExp): string {
  return json.replace(units, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
}
