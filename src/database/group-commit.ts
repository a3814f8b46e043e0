import type { Database } from './database.js'
import type { Transaction, Work } from './transaction.js'

/** Taken now, so that a test's fake timers cannot hold a write back. */
const { setImmediate: afterThisTurn, clearImmediate: cancel } = globalThis

const LARGEST_GROUP = 1000
/** A group's writes give up on a lock together, so a latecomer must not join one that has long been waiting. */
export const LONGEST_JOINABLE_WAIT_MS = 10

interface Job {
  readonly work: Work<unknown>
  resolve(result: unknown): void
  reject(error: unknown): void
}

/** Commits together the writes that arrive together, on an engine with one writer. They then share one sync. */
export class GroupCommit {
  /** The group that later writes may still join. */
  #jobs: Job[] | undefined
  #timer: NodeJS.Immediate | undefined
  #startedAt = 0

  constructor(readonly database: Database) {}

  add<T>(work: Work<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const isWaiting = this.#jobs && !this.#timer
      if (!this.#jobs || (isWaiting && performance.now() - this.#startedAt > LONGEST_JOINABLE_WAIT_MS)) {
        this.#jobs = []
        this.#timer = afterThisTurn(() => this.#start())
      }
      if (this.#jobs.push({ work, resolve, reject }) === LARGEST_GROUP) this.seal()
    })
  }

  /** Gives the group its place in the queue for the lock, ahead of whatever begins next. */
  seal(): void {
    if (this.#timer) this.#start()
    this.#jobs = undefined
  }

  #start(): void {
    cancel(this.#timer)
    this.#timer = undefined
    this.#startedAt = performance.now()
    void this.#commit(this.#jobs as Job[])
  }

  async #commit(jobs: Job[]): Promise<void> {
    let transaction: Transaction
    try {
      transaction = await this.database.beginNow()
    } catch (error) {
      for (const { reject } of jobs) reject(error)
      return
    } finally {
      if (this.#jobs === jobs) this.#jobs = undefined
    }
    if (jobs.length === 1) return alone(transaction, jobs[0] as Job)

    const outcomes: (() => void)[] = []
    for (const { work, resolve, reject } of jobs) {
      try {
        const result = await transaction.nest(work)
        outcomes.push(() => resolve(result))
      } catch (error) {
        // It waits too, as it may have failed on a neighbour's write that is then undone.
        outcomes.push(() => reject(error))
      }
    }
    // One large write can fill the disk, and its neighbours may still fit. So they keep the lock, to try alone.
    const release = this.database.engine.keepTurn?.()
    try {
      await transaction.commit()
      for (const settle of outcomes) settle()
    } catch {
      for (const job of jobs)
        await this.database.beginNow({ inKeptTurn: true }).then((own) => alone(own, job), job.reject)
    } finally {
      release?.()
    }
  }
}

function alone(transaction: Transaction, { work, resolve, reject }: Job): Promise<void> {
  return transaction.complete(work).then(resolve, reject)
}
