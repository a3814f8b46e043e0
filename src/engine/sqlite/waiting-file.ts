import { randomBytes } from 'node:crypto'
import { closeSync, constants, existsSync, openSync, readSync, rmSync, writeSync } from 'node:fs'
import { hrtime, performance } from '../../timers.js'

/** A process that has the lock keeps taking it for this long before it looks for a waiter again. */
const SLICE_MS = 20
/** A shorter wait is not worth a file. */
const CLAIM_AFTER_MS = 10
/** A waiter that has not written for this long has died, or is too busy to take its turn. */
const STALE_MS = 150
const LINE_LENGTH = 64
const HAS_OWN_CLOCK = Boolean(process.versions.bun ?? process.versions.deno)

interface Claim {
  readonly id: string
  readonly since: number
  readonly renewedAt: number
}

/** Milliseconds on the one clock that all of a machine's processes share, and that nobody sets. */
export const machineTime = (): number => {
  // Bun and Deno count from the start of the process, so the time of day has to serve.
  if (HAS_OWN_CLOCK) return performance.timeOrigin + performance.now()
  const [seconds, nanoseconds] = hrtime()
  return seconds * 1e3 + nanoseconds / 1e6
}

/**
 * SQLite's lock has no queue, so a process that writes without a pause would keep it for ever. The longest
 * waiter therefore names itself in a file beside the database, and the others let it go first. This is
 * only a courtesy: where the file cannot be used, all simply try for the lock.
 */
export class WaitingFile {
  readonly #id = randomBytes(6).toString('hex')
  readonly #path: string
  #sliceEndsAt = 0
  #hasClaimed = false

  constructor(database: string) {
    this.#path = `${database}-wait`
  }

  get hasWaiter(): boolean {
    const claim = this.#read()
    return claim !== undefined && Math.abs(machineTime() - claim.renewedAt) <= STALE_MS
  }

  /** Whether a writer that has waited since then may try for the lock now. Pair it with `stopWaiting`. */
  mayTry(since: number): boolean {
    const now = machineTime()
    if (now < this.#sliceEndsAt) return true
    const claim = this.#read()
    if (claim && claim.id !== this.#id) {
      if (Math.abs(now - claim.renewedAt) > STALE_MS) this.#remove()
      else if (claim.since < since) return false
    }
    if (now - since >= CLAIM_AFTER_MS) this.#write(`${this.#id} ${since.toFixed(3)} ${now.toFixed(3)}`)
    return true
  }

  stopWaiting(hasLock: boolean): void {
    const now = machineTime()
    if (hasLock && now >= this.#sliceEndsAt) this.#sliceEndsAt = now + SLICE_MS
    if (this.#hasClaimed && this.#read()?.id === this.#id) this.#remove()
    this.#hasClaimed = false
  }

  #read(): Claim | undefined {
    if (!existsSync(this.#path)) return undefined
    const line = Buffer.alloc(LINE_LENGTH)
    this.#withFile(constants.O_RDONLY, (file) => readSync(file, line))
    const [, id, since, renewedAt] = /^(\w+) ([\d.]+) ([\d.]+) +$/.exec(line.toString()) ?? []
    return id === undefined ? undefined : { id, since: Number(since), renewedAt: Number(renewedAt) }
  }

  /** Each line covers the last, so that a reader never finds the file emptied. */
  #write(line: string): void {
    this.#hasClaimed = true
    this.#withFile(constants.O_WRONLY | constants.O_CREAT, (file) =>
      writeSync(file, line.padEnd(LINE_LENGTH)),
    )
  }

  #remove(): void {
    ignoringErrors(() => rmSync(this.#path))
  }

  #withFile(flags: number, use: (file: number) => void): void {
    ignoringErrors(() => {
      const file = openSync(this.#path, flags | constants.O_NOFOLLOW)
      try {
        use(file)
      } finally {
        closeSync(file)
      }
    })
  }
}

function ignoringErrors(work: () => void): void {
  try {
    work()
  } catch {
    // Another process has just removed the file, or the folder is not ours to write.
  }
}
