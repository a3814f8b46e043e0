import { parseISO } from 'date-fns/parseISO'

const DAY = String.raw`(?:\d{4}|[+-]\d{6})-\d\d-\d\d|\d{8}(?=T)|\d{4}-W\d\d-\d|\d{4}-\d{3}`
const TIME = String.raw`(\d\d:?\d\d:?\d\d)(?:[.,](\d+))?|(\d\d:?\d\d)`
const ZONE = String.raw`Z|[+-](?:[01]\d|2[0-3])(?::?\d\d)?`
// date-fns alone would read "19" as a century, and ignore a zone that it cannot parse.
const ISO_8601 = new RegExp(`^(${DAY})(?:[T ](?:${TIME})(${ZONE})?)?$`)

export const DAY_MS = 86_400_000

export function isWholeDay(date: Date): boolean {
  return date.getTime() % DAY_MS === 0
}

/** Whether ISO text starts with a year from 1 to 9999, which every engine's dates have. */
export function hasPortableYear(iso: string): boolean {
  return /^(?!0000)\d{4}-/.test(iso)
}

/** Reads an ISO 8601 date or date and time. One without a zone is UTC, whatever `TZ` says. */
export function parseIsoDate(text: string): Date | undefined {
  const match = ISO_8601.exec(text)
  if (!match) return undefined
  const [, day, toSecond, fraction = '', toMinute, zone = 'Z'] = match
  // The fraction is added here, as date-fns multiplies it in floating point and can lose 1 ms.
  const milliseconds = Number(fraction.slice(0, 3).padEnd(3, '0'))
  return validDate(parseISO(`${day}T${toSecond ?? toMinute ?? '00:00'}${zone}`).getTime() + milliseconds)
}

export function fromEpochSeconds(seconds: number): Date | undefined {
  // Scaling the fraction by itself keeps the farthest dates exact.
  const whole = Math.floor(seconds)
  return validDate(whole * 1000 + Math.round((seconds - whole) * 1000))
}

function validDate(milliseconds: number): Date | undefined {
  const date = new Date(milliseconds)
  return Number.isNaN(date.getTime()) ? undefined : date
}
