import { statSync } from 'node:fs'
import { quote } from '../../errors.js'
import { clearTimeout, setTimeout } from '../../timers.js'

/** To look at every write would slow each by a twentieth. */
const LOOK_EVERY_MS = 10

/** SQLite goes on writing to a file that has been deleted or replaced. This warns of it, once. */
export class LostFileWatch {
  readonly #inode: number | undefined
  #timer: NodeJS.Timeout | undefined
  #isDue = false
  #hasWarned = false

  constructor(readonly path: string) {
    this.#inode = this.#inodeNow()
  }

  noteWrite(): void {
    this.#isDue = true
    if (this.#timer) return
    this.#look()
    this.#timer = setTimeout(() => this.stop(), LOOK_EVERY_MS).unref()
  }

  /** Looks now, if there has been a write since the last look. */
  stop(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    if (this.#isDue) this.#look()
  }

  #look(): void {
    this.#isDue = false
    if (this.#hasWarned || this.#inodeNow() === this.#inode) return
    this.#hasWarned = true
    process.emitWarning(
      `${quote(this.path)} was deleted, moved or replaced while the store had it open. Its writes no longer ` +
        'reach that path, and may be lost when it closes. Save them with store.dbh.backup(path), then connect again.',
    )
  }

  #inodeNow(): number | undefined {
    try {
      return statSync(this.path).ino
    } catch {
      return undefined
    }
  }
}
