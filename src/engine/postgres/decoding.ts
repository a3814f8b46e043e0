import type Pg from 'pg'
import { parseIsoDate } from '../../values/dates.js'
import { narrowed } from '../session.js'

type Parser = (text: string) => unknown

const asText: Parser = (text) => text
const asInteger: Parser = (text) => (/^-?\d+$/.test(text) ? narrowed(BigInt(text)) : text)
const asUtcDate: Parser = (text) => parseIsoDate(text) ?? text

/** By type OID. The driver would give text for large integers, and dates in the local time zone. */
const PARSERS: Record<number, Parser> = { 20: asInteger, 1700: asInteger, 1082: asUtcDate, 1114: asUtcDate }

/** The other types that tables are read as. An application can replace the driver's parsers for its whole process. */
const OWN_PARSERS: Record<number, Parser> = {
  ...PARSERS,
  16: (text) => text === 't',
  17: (text) => Buffer.from(text.slice(2), 'hex'),
  21: Number,
  23: Number,
  700: Number,
  701: Number,
}

export const ALL_AS_TEXT = { getTypeParser: () => asText }
export const OWN_TYPES = { getTypeParser: (oid: number) => OWN_PARSERS[oid] ?? asText }

export function usersTypes(client: Pg.Client): Pg.CustomTypesConfig {
  return { getTypeParser: (oid: number) => PARSERS[oid] ?? client.getTypeParser(oid) }
}
