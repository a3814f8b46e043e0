const PLACE_BITS = 19
const RECORD_SPACE = 2 ** 21

/**
 * Remembers a few numbers for each short stretch of text. A Map would need each cut out as a string, and spends most
 * of its time waiting for memory. Here a record is in one piece: the length, the characters, a count, and the numbers.
 */
export class ChunkCache {
  readonly records: Int32Array = new Int32Array(RECORD_SPACE)
  /** By a hash of its text: where a record starts. The first is the empty text's. */
  readonly #places = new Int32Array(2 ** PLACE_BITS)
  #used = 2

  /** Where the count of the chunk's numbers is in `records`, or 0. */
  find(text: string, start: number, end: number, hash: number): number {
    const { records } = this
    let at = this.#places[hash >>> (32 - PLACE_BITS)] as number
    if (records[at++] !== end - start) return 0
    for (let next = start; next < end; next++) if (records[at++] !== text.charCodeAt(next)) return 0
    return at
  }

  add(chunk: string, hash: number, numbers: readonly number[]): void {
    const record = [
      chunk.length,
      ...chunk.split('').map((unit) => unit.charCodeAt(0)),
      numbers.length,
      ...numbers,
    ]
    if (this.#used + record.length > RECORD_SPACE) this.clear()
    this.#places[hash >>> (32 - PLACE_BITS)] = this.#used
    this.records.set(record, this.#used)
    this.#used += record.length
  }

  clear(): void {
    this.#places.fill(0)
    this.#used = 2
  }
}
