import { describe, quote, StoreError } from '../errors.js'
import { isPlainObject } from './objects.js'

/** What an argument must be, and the words that say so. */
export interface Rule {
  accepts(value: unknown): boolean
  expected: string
}

/** For what is checked elsewhere. */
export const ANYTHING: Rule = { accepts: () => true, expected: 'anything' }
export const A_BOOLEAN: Rule = { accepts: (value) => typeof value === 'boolean', expected: 'true or false' }
export const A_STRING: Rule = { accepts: (value) => typeof value === 'string', expected: 'a string' }
export const A_FUNCTION: Rule = { accepts: (value) => typeof value === 'function', expected: 'a function' }
export const A_SIGNAL: Rule = { accepts: (value) => value instanceof AbortSignal, expected: 'an AbortSignal' }
export const AN_OBJECT: Rule = { accepts: isPlainObject, expected: 'an object' }
export const AN_ITERABLE: Rule = {
  accepts: (value) => typeof value === 'object' && value !== null && Symbol.iterator in value,
  expected: 'an array or other iterable',
}

export function anIntegerFrom(least: number, most: number = Number.MAX_SAFE_INTEGER): Rule {
  return {
    accepts: (value) => Number.isInteger(value) && (value as number) >= least && (value as number) <= most,
    expected: `a whole number from ${least}${most === Number.MAX_SAFE_INTEGER ? ' up' : ` to ${most}`}`,
  }
}

export function oneOf(...choices: string[]): Rule {
  return { accepts: (value) => choices.includes(value as string), expected: choices.map(quote).join(' or ') }
}

export function checkArgument<T>(value: T, rule: Rule, what: string): T {
  if (rule.accepts(value)) return value
  throw new StoreError('INVALID_ARGUMENT', `${what} must be ${rule.expected}, not ${describe(value)}.`)
}

/** Refuses unknown options too: a misspelt one would otherwise be ignored in silence. */
export function checkOptions<T extends object>(
  options: T | undefined,
  rules: Record<keyof T, Rule>,
  call: string,
): Partial<T> {
  if (options === undefined) return {}
  checkArgument(options, AN_OBJECT, `The options of ${call}`)
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(rules, name)) {
      const known = Object.keys(rules).join(', ')
      throw new StoreError('INVALID_ARGUMENT', `${call} has no option ${quote(name)}. It takes: ${known}.`)
    }
    if (value !== undefined) checkArgument(value, rules[name as keyof T], `The option ${name} of ${call}`)
  }
  return options
}
