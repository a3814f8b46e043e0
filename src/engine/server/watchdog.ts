import type { StoreError } from '../../errors.js'
import { clearInterval, setInterval } from '../../timers.js'
import type { Link } from './link.js'

interface Watch {
  pulse?: string | undefined
  isLost?: boolean
}

/**
 * Ends a wait on a connection that was dropped without a word. A slow statement is as silent, so
 * a second connection asks the server whether it is still working on it.
 */
export class Watchdog {
  readonly #watches = new Map<Link, Watch>()
  readonly #timer: NodeJS.Timeout
  #isAsking = false

  constructor(
    period: number,
    readonly withProbe: (ask: (probe: Link) => Promise<void>) => Promise<void>,
  ) {
    this.#timer = setInterval(() => this.#look(), period).unref()
  }

  watch(link: Link): void {
    this.#watches.set(link, {})
  }

  forget(link: Link): void {
    this.#watches.delete(link)
  }

  stop(): void {
    clearInterval(this.#timer)
  }

  #look(): void {
    const silent: [Link, Watch][] = []
    for (const [link, watch] of this.#watches) {
      const { pulse } = link
      if (pulse === undefined || pulse !== watch.pulse) this.#watches.set(link, { pulse })
      // The verdict is a round old, so an answer that was on its way has had time to come.
      else if (watch.isLost) link.wire.socket.destroy(new Error('The connection went silent'))
      else silent.push([link, watch])
    }
    if (silent.length > 0 && !this.#isAsking) void this.#ask(silent)
  }

  async #ask(silent: [Link, Watch][]): Promise<void> {
    this.#isAsking = true
    try {
      await this.withProbe(async (probe) => {
        const active = (await probe.driver.activeSessions(probe)).map(String)
        for (const [{ sessionId, serverId = probe.serverId, wire }, watch] of silent) {
          // A load balancer may have led the probe to another server, which knows nothing.
          watch.isLost =
            serverId === probe.serverId && !wire.isUntraceable && !active.includes(sessionId as string)
        }
      })
    } catch (error) {
      // A server that turns the probe away is at least there.
      for (const [{ driver }, watch] of silent) watch.isLost = !driver.meaningOf((error as StoreError).cause)
    } finally {
      this.#isAsking = false
    }
  }
}
