/** How an engine's SQL quotes and comments, beyond the standard's `'`, `"`, `--` and slash-star. */
export interface LexicalRules {
  /** Further quotes: each opening character, with its closing one. */
  readonly quotes: Readonly<Record<string, string>>
  /** A backslash escapes in every string, `#` starts a comment, and `--` does so only before a space. */
  readonly isMysql?: boolean
  /** There are `E'...'` and `$tag$...$tag$` strings, and comments nest. */
  readonly isPostgres?: boolean
}

export interface Token {
  readonly text: string
  readonly from: number
}

const WORD = /[\w$\u0080-\uffff]+/y
const DOLLAR_QUOTE = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y

/** Words, quoted pieces and single marks, without spaces and comments. What is never closed runs to the end. */
export function* tokensOf(sql: string, lexicalRules: LexicalRules): Generator<Token> {
  for (let from = 0; from < sql.length; ) {
    const skipped = endOfBlank(sql, from, lexicalRules)
    const to = skipped ?? endOfToken(sql, from, lexicalRules)
    if (skipped === undefined) yield { text: sql.slice(from, to), from }
    from = to
  }
}

function endOfBlank(sql: string, from: number, { isMysql, isPostgres }: LexicalRules): number | undefined {
  if (sql.charCodeAt(from) <= 32) return from + 1
  const isDashes = sql.startsWith('--', from) && !(isMysql && sql.charCodeAt(from + 2) > 32)
  if (isDashes || (isMysql && sql[from] === '#')) {
    let at = from
    while (at < sql.length && sql[at] !== '\n' && !(isPostgres && sql[at] === '\r')) at++
    return at
  }
  if (!sql.startsWith('/*', from)) return undefined
  let at = from + 2
  for (let depth = 1; depth > 0 && at < sql.length; ) {
    const step = sql.startsWith('*/', at) ? -1 : isPostgres && sql.startsWith('/*', at) ? 1 : 0
    depth += step
    at += step === 0 ? 1 : 2
  }
  return at
}

function endOfToken(
  sql: string,
  from: number,
  { quotes, isMysql = false, isPostgres }: LexicalRules,
): number {
  const first = sql[from] as string
  if (first === "'" || first === '"') return endOfQuoted(sql, from + 1, first, isMysql)
  if (Object.hasOwn(quotes, first)) return endOfQuoted(sql, from + 1, quotes[first] as string, false)
  if (isPostgres && (first === 'e' || first === 'E') && sql[from + 1] === "'")
    return endOfQuoted(sql, from + 2, "'", true)
  const tag = isPostgres ? matchAt(DOLLAR_QUOTE, sql, from) : undefined
  if (tag === undefined) return from + (matchAt(WORD, sql, from)?.length ?? 1)
  const end = sql.indexOf(tag, from + tag.length)
  return end < 0 ? sql.length : end + tag.length
}

function endOfQuoted(sql: string, from: number, closer: string, hasEscapes: boolean): number {
  for (let at = from; at < sql.length; at++) {
    if (hasEscapes && sql[at] === '\\') at++
    else if (sql[at] === closer && (closer === ']' || sql[at + 1] !== closer)) return at + 1
    else if (sql[at] === closer) at++
  }
  return sql.length
}

function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at
  return pattern.exec(text)?.[0]
}
