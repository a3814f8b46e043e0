import { StoreError } from '../errors.js'
import { MAX_QUERY_WORDS } from '../values/limits.js'
import type { Analyser } from './analyser.js'
import { readTerm, STEM_END } from './terms.js'
import { headOf, type Piece, pairsIn, piecesOf } from './words.js'

/** A user's words, and how to take them. */
export interface TextMatch {
  readonly text: string
  readonly any: boolean
  readonly prefix: boolean
}

/** One word of a query. */
export interface QueryWord {
  /** Every term that stands for it begins with just one of these. */
  readonly prefixes: readonly string[]
  standsFor(term: string): boolean
  /** An entry without it is no hit. */
  readonly isNeeded: boolean
}

export function queryWords(analyser: Analyser, { text, any, prefix }: TextMatch): QueryWord[] {
  const { stopWords } = analyser.grammar
  const pieces = [...piecesOf(text, analyser.grammar)]
  const last = prefix && typeof pieces.at(-1) === 'string' ? (pieces.pop() as string) : undefined
  const words = new Map<string, QueryWord>()
  const add = (piece: Piece): void => {
    if (typeof piece === 'string') {
      const stem = analyser.stemOf(piece)
      if (!stopWords.has(piece)) words.set(stem, whole(stem, !any))
    } else if (piece.length === 1)
      words.set(piece[0] as string, unfinished(analyser, piece[0] as string, !any))
    else for (const pair of pairsIn(piece)) words.set(pair, whole(pair, !any))
  }
  for (const piece of pieces) {
    add(piece)
    if (words.size > MAX_QUERY_WORDS)
      throw new StoreError('LIMIT', `match() takes ${MAX_QUERY_WORDS} different words at most. Use fewer.`)
  }
  if (last === undefined || words.has(analyser.stemOf(last))) return [...words.values()]
  // What may become a stop word must rule nothing out.
  const isNeeded = !any && ![...stopWords].some((word) => word.startsWith(last))
  return [...words.values(), unfinished(analyser, last, isNeeded)]
}

function whole(stem: string, isNeeded: boolean): QueryWord {
  return { prefixes: [stem + STEM_END], standsFor: (term) => term.startsWith(stem + STEM_END), isNeeded }
}

/** It stands for the words that begin so, and for those of its own stem. */
function unfinished(analyser: Analyser, typed: string, isNeeded: boolean): QueryWord {
  const [start, stem] = [headOf(typed), analyser.stemOf(typed)]
  const characters = [...start]
  const splits = characters.slice(1).map((_, at) => characters.toSpliced(at + 1, 0, STEM_END).join(''))
  const all = [...new Set([start, stem + STEM_END, ...splits])]
  return {
    prefixes: all.filter((one) => !all.some((other) => other !== one && one.startsWith(other))),
    standsFor(term) {
      const word = readTerm(term)
      if (word.stem === stem) return true
      // A word with two terms counts once.
      return (
        word.spelling?.startsWith(start) === true && (word.stem ?? analyser.stemOf(word.spelling)) !== stem
      )
    },
    isNeeded,
  }
}

/** Whether an entry with these terms is a hit. */
export function isHit(words: readonly QueryWord[], terms: readonly string[]): boolean {
  const has = (word: QueryWord): boolean => terms.some((term) => word.standsFor(term))
  return words.some(has) && words.every((word) => !word.isNeeded || has(word))
}
