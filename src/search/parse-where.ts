import { types as is } from 'node:util'
import { isExpression } from 'kysely'
import { describe, hasCode, quote, StoreError } from '../errors.js'
import {
  exceedsBytes,
  MAX_DEPTH,
  MAX_LIST_VALUES,
  MAX_PATTERN_BYTES,
  MAX_PATTERN_WILDCARDS,
  MAX_TESTS,
} from '../values/limits.js'
import { isPortableText } from '../values/names.js'
import { isPlainObject, type PlainObject } from '../values/objects.js'
import { operatorCure } from './other-spellings.js'
import type { Comparison, Condition, Logic, Test } from './query.js'

/** Checks a condition and copies it into a tree, so that later changes to it change no search. */
export function parseWhere(where: unknown): Condition {
  return new WhereParser().condition(where, 0)
}

export function invalidQuery(message: string): StoreError {
  return new StoreError('INVALID_QUERY', message)
}

const COMPARISONS: Record<string, Comparison> = {
  '=': '=',
  '!=': '!=',
  '<>': '!=',
  ne: '!=',
  '<': '<',
  lt: '<',
  '<=': '<=',
  lte: '<=',
  '>': '>',
  gt: '>',
  '>=': '>=',
  gte: '>=',
}

const LITERALS = ['startsWith', 'endsWith', 'contains'] as const

const OPERATOR_LIST =
  '= != <> < <= > >= eq ne lt lte gt gte in notIn between notBetween like notLike startsWith endsWith contains'

/** An operator as the parser knows it: `-not_in`, `NOT IN` and `notIn` are one. */
function operatorName(written: string): string {
  if (Object.hasOwn(COMPARISONS, written)) return written
  return written
    .toLowerCase()
    .replace(/^-/, '')
    .replace(/^(not|starts|ends)[_ ]/, '$1')
}

function join<Leaf>(kind: 'and' | 'or', parts: Logic<Leaf>[]): Logic<Leaf> {
  return parts.length === 1 ? (parts[0] as Logic<Leaf>) : { kind, parts }
}

function not<Leaf>(part: Logic<Leaf>): Logic<Leaf> {
  return { kind: 'not', part }
}

function isStructure(value: unknown): value is PlainObject | unknown[] {
  return Array.isArray(value) || isPlainObject(value)
}

/** Reads a condition, or the tests of one field, from a value and from one of its named parts. */
interface Level {
  whole(value: unknown, depth: number): Condition
  part(name: string, value: unknown, depth: number): Condition
}

class WhereParser {
  #nodes = 0

  condition(where: unknown, depth: number): Condition {
    this.#descend(depth)
    if (Array.isArray(where))
      return join(
        'or',
        Array.from(where, (part) => this.condition(part, depth + 1)),
      )
    if (isPlainObject(where)) {
      return join(
        'and',
        Object.keys(where).map((name) => this.#pair(name, where[name], depth + 1)),
      )
    }
    if (isExpression(where)) return { kind: 'sql', fragment: where }
    throw invalidQuery(`A condition must be an object or an array, not ${describe(where)}.`)
  }

  /** Bounds the work too: an object that holds another twice, many levels deep, is huge. */
  #descend(depth: number): void {
    if (depth > MAX_DEPTH) {
      throw new StoreError('LIMIT', `The condition nests more than ${MAX_DEPTH} deep. Flatten it.`)
    }
    if (++this.#nodes > 10 * MAX_TESTS) throw tooManyTests()
  }

  #pair(name: string, value: unknown, depth: number): Condition {
    if (!isLogic(name)) {
      try {
        return this.#tests(name, value, depth)
      } catch (error) {
        // A field may have such a name, so only a failure shows that the operator was meant.
        const cure = operatorCure(name)
        throw cure && hasCode(error, 'INVALID_QUERY') ? invalidQuery(cure) : error
      }
    }
    return this.#logic(name, value, depth, {
      whole: (part, depth) => this.condition(part, depth),
      part: (name, part, depth) => this.#pair(name, part, depth),
    })
  }

  #logic(name: LogicName, value: unknown, depth: number, level: Level): Condition {
    this.#descend(depth)
    if (name === '-not') return not(level.whole(value, depth))
    const kind = name === '-and' ? 'and' : 'or'
    if (Array.isArray(value))
      return join(
        kind,
        Array.from(value, (part) => level.whole(part, depth + 1)),
      )
    if (isPlainObject(value)) {
      return join(
        kind,
        Object.keys(value).map((name) => level.part(name, value[name], depth + 1)),
      )
    }
    throw invalidQuery(`${name} takes an array of conditions or an object, not ${describe(value)}.`)
  }

  #tests(field: string, tests: unknown, depth: number): Condition {
    this.#descend(depth)
    if (Array.isArray(tests)) return this.#testList(field, tests, depth + 1)
    if (!isPlainObject(tests)) return comparison(field, '=', tests)

    const operators = Object.keys(tests)
    if (operators.length === 0)
      throw invalidQuery(`The test of ${quote(field)} is empty. Give it an operator.`)
    const parts = operators.map((name) => this.#operator(field, name, tests[name], depth + 1))
    if (parts.length === 1) return parts[0] as Condition
    const together = parts.flatMap((part) => (part.kind === 'field' ? [part.test] : []))
    const apart: Condition[] = parts.filter((part) => part.kind !== 'field')
    if (together.length > 0) apart.unshift({ kind: 'field', field, test: join('and', together) })
    return join('and', apart)
  }

  #testList(field: string, list: unknown[], depth: number): Condition {
    checkLength(field, list)
    const tests = Array.from(list)
    const marker = tests[0] === '-and' || tests[0] === '-or' ? tests.shift() : '-or'
    if (marker === '-and')
      return join(
        'and',
        tests.map((test) => this.#tests(field, test, depth)),
      )
    const values = tests.filter((test) => !isStructure(test))
    const others = tests.filter(isStructure).map((test) => this.#tests(field, test, depth))
    return values.length === 0 && others.length > 0
      ? join('or', others)
      : join('or', [anyOf(field, values), ...others])
  }

  #operator(field: string, written: string, operand: unknown, depth: number): Condition {
    if (isLogic(written)) {
      return this.#logic(written, operand, depth, {
        whole: (tests, depth) => this.#tests(field, tests, depth),
        part: (name, part, depth) => this.#operator(field, name, part, depth),
      })
    }
    this.#descend(depth)
    const name = operatorName(written)
    const on = (test: Logic<Test>): Condition => ({ kind: 'field', field, test })
    switch (name) {
      case 'eq':
        return comparison(field, '=', operand)
      case 'in':
        return on(membership(field, operand))
      case 'notin':
        return on(not(membership(field, operand)))
      case 'between':
        return on(range(field, operand))
      case 'notbetween':
        return on(not(range(field, operand)))
      case 'like':
        return this.#anyOperand(field, operand, (one) => on(like(field, one)))
      case 'notlike':
        return this.#anyOperand(field, operand, (one) => on(not(like(field, one))))
    }
    const kind = LITERALS.find((literal) => literal.toLowerCase() === name)
    if (kind) return this.#anyOperand(field, operand, (one) => on({ kind, text: text(field, one) }))
    const operator = Object.hasOwn(COMPARISONS, name) ? COMPARISONS[name] : undefined
    if (!operator) {
      const cure =
        operatorCure(written) ??
        `Use: ${OPERATOR_LIST}. For a nested field, write ${quote(`${field}.${written}`)}.`
      throw invalidQuery(`${quote(written)}, on ${quote(field)}, is not an operator. ${cure}`)
    }
    if (operator === '=' && Array.isArray(operand)) return anyOf(field, operand)
    return this.#anyOperand(field, operand, (one) => comparison(field, operator, one))
  }

  #anyOperand(field: string, operand: unknown, parse: (one: unknown) => Condition): Condition {
    if (!Array.isArray(operand)) return parse(operand)
    this.#nodes += operand.length
    this.#descend(0)
    const parts = Array.from(operand, parse)
    const tests = parts.flatMap((part) => (part.kind === 'field' ? [part.test] : []))
    return tests.length === parts.length
      ? { kind: 'field', field, test: join('or', tests) }
      : join('or', parts)
  }
}

export function tooManyTests(): StoreError {
  return new StoreError(
    'LIMIT',
    `A search takes at most ${MAX_TESTS} tests. Put many values in one "in" list.`,
  )
}

type LogicName = '-and' | '-or' | '-not'

function isLogic(name: string): name is LogicName {
  return name === '-and' || name === '-or' || name === '-not'
}

function comparison(field: string, operator: Comparison, value: unknown): Condition {
  if (value === null && operator === '=') return { kind: 'null', field }
  if (value === null && operator === '!=') return not({ kind: 'null', field })
  return { kind: 'field', field, test: { kind: 'compare', operator, operand: operandOf(field, value) } }
}

/** Equality with any of the values, as one list so that there may be very many. */
function anyOf(field: string, values: unknown[]): Condition {
  checkLength(field, values)
  const present = Array.from(values).filter((value) => value !== null)
  const listed: Condition = { kind: 'field', field, test: membership(field, present) }
  return present.length === values.length ? listed : join('or', [listed, { kind: 'null', field }])
}

function membership(field: string, operand: unknown): Test {
  const list = Array.isArray(operand) ? operand : is.isSet(operand) ? [...operand] : [operand]
  checkLength(field, list)
  return { kind: 'in', operands: Array.from(list, (one) => operandOf(field, one)) }
}

function checkLength(field: string, list: unknown[]): void {
  if (list.length <= MAX_LIST_VALUES) return
  throw new StoreError('LIMIT', `The list for ${quote(field)} is over ${MAX_LIST_VALUES} values. Split it.`)
}

function range(field: string, bounds: unknown): Logic<Test> {
  if (!Array.isArray(bounds) || bounds.length !== 2) {
    throw invalidQuery(`between, on ${quote(field)}, takes [low, high], not ${describe(bounds)}.`)
  }
  return join<Test>('and', [
    { kind: 'compare', operator: '>=', operand: operandOf(field, bounds[0]) },
    { kind: 'compare', operator: '<=', operand: operandOf(field, bounds[1]) },
  ])
}

function text(field: string, operand: unknown): string {
  if (typeof operand === 'string') return operand
  throw invalidQuery(
    `like, startsWith, endsWith and contains, on ${quote(field)}, take a string, not ${describe(operand)}.`,
  )
}

function like(field: string, operand: unknown): Test {
  const pattern = text(field, operand)
  if (exceedsBytes(pattern, MAX_PATTERN_BYTES) || pattern.split('%').length > MAX_PATTERN_WILDCARDS + 1) {
    throw new StoreError(
      'LIMIT',
      `A like pattern takes at most ${MAX_PATTERN_BYTES} bytes and ${MAX_PATTERN_WILDCARDS} % signs. Shorten it.`,
    )
  }
  if (!isPortableText(pattern)) throw invalidQuery('A like pattern cannot hold NUL or a lone surrogate.')
  return { kind: 'like', text: pattern }
}

function operandOf(field: string, value: unknown): unknown {
  if (typeof value === 'string' || typeof value === 'boolean' || typeof value === 'bigint') return value
  if (typeof value === 'number' && !Number.isNaN(value)) return value
  if (typeof value === 'object' && value !== null && !isStructure(value)) {
    if (is.isUint8Array(value)) return new Uint8Array(value)
    if (value instanceof URL) return new URL(value)
    if (!is.isDate(value)) return value
    if (!Number.isNaN(value.getTime())) return value.constructor === Date ? new Date(value) : value
  }
  const found = is.isDate(value) ? 'an invalid Date' : describe(value)
  const advice = value === null || value === undefined ? ' To find absent values, test for = null.' : ''
  throw invalidQuery(`${quote(field)} can be compared with one value, not with ${found}.${advice}`)
}
