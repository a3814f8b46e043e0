import { quote } from '../errors.js'
import { isPlainObject, type PlainObject } from '../values/objects.js'
import { option } from './faults.js'

const DEEPEST = 4

interface Find {
  readonly path: string
  readonly size: number
  readonly isKeyed: boolean
}

/** For a file that is one object: the option that would find the records in it, if it seems to hold some. */
export function wrapperAdvice(document: unknown): string | undefined {
  if (!isPlainObject(document)) return undefined
  const finds = findsIn(document, [])
  const [best] = finds.sort((a, b) => Number(a.isKeyed) - Number(b.isKeyed) || b.size - a.size)
  // Entries that each hold a list are still entries.
  const top = finds.find(({ path, size }) => path === '' && size > 1)
  const find = top && finds.filter(({ isKeyed }) => !isKeyed).length !== 1 ? top : best
  if (!find) return undefined
  const cures = [
    find.isKeyed && `use ${option('keyed')}`,
    find.path && `give ${option('path')} ${quote(find.path)}`,
  ]
  const also = top && find !== top ? `, or use ${option('keyed')}` : ''
  return `The whole file was taken for one record. For the records in it, ${cures.filter(Boolean).join(' and ')}${also}.`
}

function findsIn(object: PlainObject, path: readonly string[]): Find[] {
  const members = Object.entries(object)
  const isKeyed =
    members.length > (path.length > 0 ? 1 : 0) && members.every(([, value]) => isPlainObject(value))
  const inner = members.flatMap(([name, value]): Find[] => {
    const place = [...path, name]
    if (isPlainObject(value)) return place.length < DEEPEST ? findsIn(value, place) : []
    const hasRecords = Array.isArray(value) && value.every((one) => isPlainObject(one) || Array.isArray(one))
    return hasRecords && (value.length > 0 || path.length === 0)
      ? [{ path: place.join('.'), size: value.length, isKeyed: false }]
      : []
  })
  return isKeyed ? [{ path: path.join('.'), size: members.length, isKeyed }, ...inner] : inner
}
