import { porter2, snowball } from '../on-demand.cjs'

export const LANGUAGES = [
  'arabic',
  'armenian',
  'basque',
  'catalan',
  'czech',
  'danish',
  'dutch',
  'english',
  'finnish',
  'french',
  'german',
  'hungarian',
  'irish',
  'italian',
  'norwegian',
  'portuguese',
  'romanian',
  'russian',
  'slovene',
  'spanish',
  'swedish',
  'tamil',
  'turkish',
] as const

export type Language = (typeof LANGUAGES)[number]

/** What a language adds to the splitting of words. */
export interface Grammar {
  stem(word: string): string
  readonly stopWords: ReadonlySet<string>
  /** What is dropped from folded text before it is split. */
  readonly ignored?: RegExp
}

const ENGLISH_STOP_WORDS =
  'a an and are as at be but by for if in into is it no not of on or such that the their then there these they this to was will with'

/** Writes cannot wait for an import. The stemmers' versions are pinned, as their stems are part of the format. */
export function grammarOf(language: Language | undefined): Grammar {
  if (language === undefined) return { stem: (word) => word, stopWords: new Set() }
  if (language === 'english') {
    const stopWords = new Set(ENGLISH_STOP_WORDS.split(' '))
    return { stem: porter2().stem, stopWords, ignored: /(?<=\p{L})['’]s(?![\p{L}\p{N}])/gu }
  }
  const stemmer = snowball().newStemmer(language)
  return { stem: (word) => stemmer.stem(word), stopWords: new Set() }
}
