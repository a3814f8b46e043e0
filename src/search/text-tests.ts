import { folded } from '../values/names.js'
import { compareCodePoints } from '../values/sort-key.js'
import type { Comparison, Literal, Logic } from './query.js'

// What the engines do with keys and sort keys, done here on a document in hand.

/** As in SQL, null is unknown. */
export type Truth = boolean | null

export type Predicate<Subject> = (subject: Subject) => Truth

const SIGNS: Record<Comparison, (sign: number) => boolean> = {
  '=': (sign) => sign === 0,
  '!=': (sign) => sign !== 0,
  '<': (sign) => sign < 0,
  '<=': (sign) => sign <= 0,
  '>': (sign) => sign > 0,
  '>=': (sign) => sign >= 0,
}

export function holdsForSign(operator: Comparison, sign: number): boolean {
  return SIGNS[operator](sign)
}

export function comparedWith(operator: Comparison, operand: string): Predicate<string> {
  if (operator === '=') return (text) => text === operand
  const holds = SIGNS[operator]
  return (text) => holds(compareCodePoints(text, operand))
}

export function amongTexts(operands: readonly string[]): Predicate<string> {
  const set = new Set(operands)
  return (text) => set.has(text)
}

export function holdsLiteral(kind: Literal, part: string): (text: string) => boolean {
  return kind === 'contains' ? (text) => text.includes(part) : (text) => text.endsWith(part)
}

/** A regular expression could take exponential time over many `%` signs. */
export function likePattern(pattern: string): Predicate<string> {
  const wanted = [...folded(pattern)]
  return (text) => {
    const found = [...folded(text)]
    let [next, lastPercent, resumeAt] = [0, -1, 0]
    for (let at = 0; at < found.length; ) {
      if (wanted[next] === '%') [lastPercent, resumeAt] = [next++, at]
      else if (wanted[next] === '_' || wanted[next] === found[at]) [next, at] = [next + 1, at + 1]
      else if (lastPercent < 0) return false
      else [next, at] = [lastPercent + 1, ++resumeAt]
    }
    return wanted.slice(next).every((character) => character === '%')
  }
}

export function predicateOf<Leaf extends { kind: string }, Subject>(
  node: Logic<Leaf>,
  ofLeaf: (leaf: Leaf) => Predicate<Subject>,
): Predicate<Subject> {
  if ('part' in node) {
    const part = predicateOf(node.part, ofLeaf)
    return (subject) => {
      const truth = part(subject)
      return truth === null ? null : !truth
    }
  }
  if (!('parts' in node)) return ofLeaf(node)
  const parts = node.parts.map((part) => predicateOf(part, ofLeaf))
  if (parts.length === 1) return parts[0] as Predicate<Subject>
  const decisive = node.kind === 'or'
  return (subject) => {
    let result: Truth = !decisive
    for (const part of parts) {
      const truth = part(subject)
      if (truth === decisive) return decisive
      if (truth === null) result = null
    }
    return result
  }
}
