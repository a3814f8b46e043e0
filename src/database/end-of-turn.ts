/** Taken now, so that a test's fake timers cannot stop a turn from ending. */
const { nextTick } = process

/** Resolves when the promises that are ready have all run, before the event loop goes on. */
export function endOfTurn(): Promise<void> {
  return new Promise((resolve) => void Promise.resolve().then(() => nextTick(resolve)))
}
