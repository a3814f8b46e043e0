import type { Store } from 'dbix-nosql'

interface Task {
  title: string
  done: boolean
  added: Date
}

export function tasksIn(store: Store) {
  return store.model<Task>('Task').index('done').index('added').keepChanges({ for: 60_000 })
}
