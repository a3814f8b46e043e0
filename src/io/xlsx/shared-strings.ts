import { readSync, writeSync } from 'node:fs'
import type { FileHandle } from 'node:fs/promises'

const PAGE_BYTES = 1024 * 1024
const MOST_PAGES_HELD = 24

/** A workbook's table of strings. They are kept as bytes, and on disk once there are many. */
export class SharedStrings {
  /** Where each string ends, in all their bytes. */
  #ends = new Float64Array(1024)
  #count = 0
  #size = 0
  readonly #held: Buffer[] = []
  #page = Buffer.allocUnsafe(PAGE_BYTES)

  constructor(readonly file: FileHandle) {}

  add(text: string): void {
    const bytes = Buffer.from(text)
    for (let from = 0; from < bytes.length; ) {
      const copied = bytes.copy(this.#page, this.#size % PAGE_BYTES, from)
      from += copied
      this.#size += copied
      if (this.#size % PAGE_BYTES === 0) this.#turnPage()
    }
    if (this.#count === this.#ends.length) {
      const old = this.#ends
      this.#ends = new Float64Array(Math.ceil(1.5 * old.length))
      this.#ends.set(old)
    }
    this.#ends[this.#count++] = this.#size
  }

  get(position: number): string | undefined {
    if (!(Number.isInteger(position) && position >= 0 && position < this.#count)) return undefined
    const [from, to] = [this.#ends[position - 1] ?? 0, this.#ends[position] as number]
    const page = this.#pageAt(from)
    if (page && (from % PAGE_BYTES) + to - from <= PAGE_BYTES)
      return page.toString('utf8', from % PAGE_BYTES, (from % PAGE_BYTES) + to - from)
    const bytes = Buffer.allocUnsafe(to - from)
    for (let at = from; at < to; ) {
      const length = Math.min(to - at, PAGE_BYTES - (at % PAGE_BYTES))
      at +=
        this.#pageAt(at)?.copy(bytes, at - from, at % PAGE_BYTES, (at % PAGE_BYTES) + length) ??
        readSync(this.file.fd, bytes, at - from, length, at - MOST_PAGES_HELD * PAGE_BYTES)
    }
    return bytes.toString()
  }

  #pageAt(position: number): Buffer | undefined {
    const number = Math.floor(position / PAGE_BYTES)
    return number === Math.floor(this.#size / PAGE_BYTES) ? this.#page : this.#held[number]
  }

  #turnPage(): void {
    if (this.#held.length < MOST_PAGES_HELD) {
      this.#held.push(this.#page)
      this.#page = Buffer.allocUnsafe(PAGE_BYTES)
    } else for (let at = 0; at < PAGE_BYTES; ) at += writeSync(this.file.fd, this.#page, at)
  }
}
