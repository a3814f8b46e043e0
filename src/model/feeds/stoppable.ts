import { getOrAdd } from '../../values/objects.js'

const DONE = { done: true, value: undefined } as const

/** One listener serves all of a signal's callbacks, as Node warns of a leak at eleven. */
const callbacksOf = new WeakMap<AbortSignal, Set<() => void>>()

/** Returns a function that withdraws the callback. */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const callbacks = getOrAdd(callbacksOf, signal, () => {
    const all = new Set<() => void>()
    signal.addEventListener('abort', () => [...all].map((one) => one()), { once: true })
    return all
  })
  callbacks.add(callback)
  if (signal.aborted) callback()
  return () => callbacks.delete(callback)
}

/**
 * An iterator that ends at once at a signal or at `return`, where a generator would first finish its wait.
 * That must hold nothing between its items, and give up its waits when it is `stopped`.
 */
export function stoppable<T>(
  signals: readonly (AbortSignal | undefined)[],
  generate: (stopped: AbortSignal) => AsyncGenerator<T>,
): AsyncIterableIterator<T> {
  const stop = new AbortController()
  const items = generate(stop.signal)
  const iterator: AsyncIterableIterator<T> = {
    [Symbol.asyncIterator]: () => iterator,
    async next() {
      const withdrawals = signals.map((signal) => signal && onAbort(signal, () => stop.abort()))
      try {
        return await new Promise((resolve, reject) => {
          withdrawals.push(onAbort(stop.signal, () => resolve(DONE)))
          if (!stop.signal.aborted) items.next().then(resolve, reject)
        })
      } finally {
        for (const withdraw of withdrawals) withdraw?.()
      }
    },
    async return() {
      stop.abort()
      return DONE
    },
  }
  return iterator
}
