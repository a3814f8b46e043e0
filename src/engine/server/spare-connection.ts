import { setTimeout, sleep } from '../../timers.js'
import type { Link } from './link.js'

const LOOK_EVERY_MS = 25
const KEPT_OPEN_MS = 250
const RETRY_AFTER_MS = 1000

/** Settles its own caller, and never rejects. */
export type SpareRead = (link: Link) => Promise<void>

/** One connection outside the pool. It serves the reads that find the pool full of writers waiting for locks. */
export class SpareConnection {
  readonly #reads = new Set<SpareRead>()
  #isServing = false
  #onRead: (() => void) | undefined

  constructor(
    readonly isPoolStalled: () => boolean,
    readonly withLink: (work: (link: Link) => Promise<void>) => Promise<void>,
  ) {}

  /** The read runs here if the pool is stalled before it is withdrawn. */
  offer(read: SpareRead): void {
    this.#reads.add(read)
    this.#onRead?.()
    if (!this.#isServing) void this.#serve()
  }

  /** Returns whether the read was still waiting. */
  withdraw(read: SpareRead): boolean {
    return this.#reads.delete(read)
  }

  /** Lets go of an idle connection at once. */
  close(): void {
    this.#onRead?.()
  }

  async #serve(): Promise<void> {
    this.#isServing = true
    const pause = (milliseconds: number): Promise<void> => sleep(milliseconds, { ref: false })
    while (this.#reads.size > 0) {
      if (!this.isPoolStalled()) await pause(LOOK_EVERY_MS)
      // Where the server allows no further connection, the reads keep their place in the pool's queue.
      else await this.withLink((link) => this.#runOn(link)).catch(() => pause(RETRY_AFTER_MS))
    }
    this.#isServing = false
  }

  async #runOn(link: Link): Promise<void> {
    do {
      for (const read of this.#reads) {
        if (link.failure) return
        this.#reads.delete(read)
        await read(link)
      }
      await new Promise<void>((resolve) => {
        this.#onRead = resolve
        setTimeout(resolve, KEPT_OPEN_MS).unref()
      })
    } while (this.#reads.size > 0 && this.isPoolStalled())
  }
}
