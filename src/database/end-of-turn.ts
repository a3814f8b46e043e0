/** Taken now, so that a test's fake timers cannot stop a turn from ending. */
const { nextTick } = process

const RESOLVED = Promise.resolve()

/** Calls back when the promises that are ready have all run, before the event loop goes on. */
export function atEndOfTurn(callback: () => void): void {
  void RESOLVED.then(() => nextTick(callback))
}
