// An index holds a word as `stem.ending`. A whole word is found by its stem, and an unfinished one by its spelling,
// which the stem alone would have lost. A word that does not begin with its stem takes two terms: `stem.?` and `word!`.

export const [STEM_END, OTHER_SPELLING, SPELLING_END] = ['.', '?', '!']

export function termsFor(word: string, stem: string): string[] {
  if (word.startsWith(stem)) return [stem + STEM_END + word.slice(stem.length)]
  return [stem + STEM_END + OTHER_SPELLING, word + SPELLING_END]
}

/** What a term tells of its word. */
export function readTerm(term: string): { stem?: string; spelling?: string } {
  if (term.endsWith(SPELLING_END)) return { spelling: term.slice(0, -1) }
  const [stem = '', ending] = term.split(STEM_END)
  return ending === OTHER_SPELLING ? { stem } : { stem, spelling: stem + ending }
}
