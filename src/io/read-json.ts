import { StoreError } from '../errors.js'
import type { DefinedTypes } from '../values/defined-types.js'
import { badFile, onLine, overLimit } from './faults.js'
import { readJson } from './json-values.js'
import type { FileRecord } from './records.js'

const [TAB, LF, CR, SPACE, QUOTE, COMMA, BACKSLASH] = [...'\t\n\r ",\\'].map((character) =>
  character.charCodeAt(0),
)
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [...'[]{}'].map((character) =>
  character.charCodeAt(0),
)

/**
 * Finds where each record of a JSON array, or of a run of JSON values, starts and ends. `JSON.parse`
 * does the rest, which is many times quicker than a streaming parser, and sees each number's digits.
 */
class Splitter {
  #line = 1
  #previous = 0
  /** What may come next between records. */
  #expects: 'start' | 'first' | 'record' | 'comma' | 'nothing' | 'any'
  #recordLine = 0
  #held = ''
  #depth = 0
  #inString = false
  #isEscaped = false

  constructor(
    readonly isLines: boolean,
    readonly maxBytes: number,
    readonly found: (line: number, text: string) => void,
  ) {
    this.#expects = isLines ? 'any' : 'start'
  }

  take(text: string): void {
    let from = 0
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at)
      const isBreak = code === LF || code === CR
      if (this.#recordLine > 0 && this.#endsBefore(code, isBreak)) {
        this.found(this.#recordLine, this.#held + text.slice(from, at))
        this.#held = ''
        this.#recordLine = 0
      }
      if (this.#recordLine === 0 && !isBreak && code !== SPACE && code !== TAB && this.#startsRecord(code)) {
        this.#recordLine = this.#line
        from = at
      }
      if (this.#recordLine > 0) this.#track(code)
      if (isBreak && !(code === LF && this.#previous === CR)) this.#line++
      this.#previous = code
    }
    if (this.#recordLine > 0) this.#held += text.slice(from)
    if (this.#held.length > this.maxBytes) throw overLimit(this.#recordLine, this.maxBytes)
  }

  end(): void {
    if (this.#recordLine > 0) this.found(this.#recordLine, this.#held)
    if (['first', 'record', 'comma'].includes(this.#expects))
      throw badFile('The file ends before its array does.', this.#line)
  }

  /** A record that is still open at the end of its line is cut there, for `JSON.parse` to refuse. */
  #endsBefore(code: number, isBreak: boolean): boolean {
    if (isBreak && (this.isLines || this.#inString)) return true
    if (this.#depth > 0 || this.#inString || this.isLines) return false
    const hasClosed =
      this.#previous === CLOSE_OBJECT || this.#previous === CLOSE_LIST || this.#previous === QUOTE
    return hasClosed || code === COMMA || code === CLOSE_LIST || code <= (SPACE as number)
  }

  #startsRecord(code: number): boolean {
    const expects = this.#expects
    if (expects === 'start' && code === OPEN_LIST) this.#expects = 'first'
    else if (expects === 'comma' && code === COMMA) this.#expects = 'record'
    else if ((expects === 'comma' || expects === 'first') && code === CLOSE_LIST) this.#expects = 'nothing'
    else if (expects === 'comma') throw badFile('A comma is missing between two records.', this.#line)
    else if (expects === 'nothing')
      throw badFile('There is more after the array. For an array a line, use the format jsonl.', this.#line)
    else {
      this.#expects = expects === 'start' || expects === 'any' ? 'any' : 'comma'
      return true
    }
    return false
  }

  #track(code: number): void {
    if (this.#isEscaped) this.#isEscaped = false
    else if (code === QUOTE) this.#inString = !this.#inString
    else if (this.#inString) this.#isEscaped = code === BACKSLASH
    else if (code === OPEN_LIST || code === OPEN_OBJECT) this.#depth++
    else if (code === CLOSE_LIST || code === CLOSE_OBJECT) this.#depth--
  }
}

export async function* readJsonRecords(
  texts: AsyncIterable<string>,
  isLines: boolean,
  maxBytes: number,
  types: DefinedTypes,
): AsyncGenerator<FileRecord[]> {
  const records: FileRecord[] = []
  // A record is longer in a file than in the store, by its key, its tags and its spaces.
  const splitter = new Splitter(isLines, 2 * maxBytes + 65_536, (line, text) => {
    try {
      records.push({ line, value: readJson(text, types) })
    } catch (error) {
      throw error instanceof StoreError
        ? onLine(new StoreError('INVALID_FILE', error.message, { cause: error.cause }), line)
        : error
    }
  })
  for await (const text of texts) {
    splitter.take(text)
    if (records.length > 0) yield records.splice(0)
  }
  splitter.end()
  if (records.length > 0) yield records
}
