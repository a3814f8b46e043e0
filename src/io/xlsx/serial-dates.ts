import { DAY_MS } from '../../values/dates.js'

// A workbook keeps a date as a number of days, and only the cell's format says that it is one.

export type NumberKind = 'date' | 'time' | 'duration'

/** Excel counts a 29 February 1900 that never was, and LibreOffice does not. They agree from that March on. */
export type DateSystem = 'excel' | 'calc' | '1904'

const EPOCH = Date.UTC(1899, 11, 30)
const EPOCH_1904 = Date.UTC(1904, 0, 1)
/** A larger number that is shown as a time has a date too. */
const MOST_DAYS_IN_A_TIME = 1000
const FALSE_LEAP_DAY = 60
const YEAR_1 = new Date('0001-01-01').getTime()
const YEAR_10000 = Date.UTC(10_000, 0)

/** Formats that are known by number alone. Those from 27 on are East Asian and Thai. */
const BUILT_IN: [from: number, to: number, kind: NumberKind][] = [
  [18, 21, 'time'],
  [32, 33, 'time'],
  [46, 46, 'duration'],
  [45, 47, 'time'],
  [79, 79, 'duration'],
  [75, 76, 'time'],
  [78, 80, 'time'],
  [14, 22, 'date'],
  [27, 36, 'date'],
  [50, 58, 'date'],
  [71, 81, 'date'],
]

export function kindOfFormat(id: number, code: string | undefined): NumberKind | undefined {
  if (code === undefined) return BUILT_IN.find(([from, to]) => id >= from && id <= to)?.[2]
  const unquoted = code.replace(/"[^"]*"|[\\_*]./g, '')
  if (/\[(h+|m+|s+)\]/i.test(unquoted)) return 'duration'
  const letters = unquoted.replace(/\[[^\]]*\]|general|am\/pm|a\/p/gi, '')
  if (/[#?0]/.test(letters.replace(/s[.,]0+/gi, 's'))) return undefined
  if (/[yd]|mmm/i.test(letters)) return 'date'
  return /[hs]/i.test(letters) ? 'time' : /m/i.test(letters) ? 'date' : undefined
}

/** A time or a duration is text, as no `Date` can hold it. A number that is no date stays one. */
export function fromSerial(serial: number, kind: NumberKind, system: DateSystem): Date | string | number {
  const milliseconds = Math.round(serial * DAY_MS)
  if (Math.abs(serial) > 3e6) return serial
  if (kind === 'duration' || (kind === 'time' && Math.abs(serial) < MOST_DAYS_IN_A_TIME))
    return clockText(milliseconds)
  if (system === 'excel' && Math.floor(serial) === FALSE_LEAP_DAY) return '1900-02-29'
  const isEarly = system === 'excel' && serial >= 1 && serial < FALSE_LEAP_DAY
  const time = (system === '1904' ? EPOCH_1904 : EPOCH) + milliseconds + (isEarly ? DAY_MS : 0)
  return time >= YEAR_1 && time < YEAR_10000 ? new Date(time) : serial
}

function clockText(milliseconds: number): string {
  const length = Math.abs(milliseconds)
  const hours = String(Math.floor(length / 3_600_000)).padStart(2, '0')
  return `${milliseconds < 0 ? '-' : ''}${hours}${new Date(length).toISOString().slice(13, 23).replace('.000', '')}`
}

/** `undefined` for a date on which spreadsheets disagree, or that they lack. */
export function toSerial(date: Date): number | undefined {
  const serial = (date.getTime() - EPOCH) / DAY_MS
  return serial >= FALSE_LEAP_DAY + 1 && date.getTime() < YEAR_10000 ? serial : undefined
}
