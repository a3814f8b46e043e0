import { MEANINGS, type Meaning } from '../server/driver.js'

export const NO_SUCH_TABLE = 1146

/** By the server's error number. Galera reports a lost certification as a deadlock, 1213. */
const BY_NUMBER: [numbers: number[], meaning: Meaning][] = [
  [[1213, 1020], MEANINGS.collision],
  [[1205], MEANINGS.locked],
  [[1317, 1969, 3024], MEANINGS.ranTooLong],
  [[1044, 1045, 1698], MEANINGS.refusedLogin],
  [[1046, 1049], MEANINGS.noDatabase],
  // 1047 is a Galera node outside its cluster, and 1180 a commit that may have reached the others.
  [[1040, 1047, 1053, 1152, 1153, 1158, 1159, 1160, 1161, 1180, 1927], MEANINGS.unreachable],
  [[4031], MEANINGS.endedForTime],
  [[1290, 1792, 1836], MEANINGS.readonly],
  [[1062, 1586], MEANINGS.repeated],
  [[1038, 1069, 1070, 1071, 1117, 1118, 1390, 1406], MEANINGS.tooLarge],
  [[3, 1021, 1026, 1030, 1114], MEANINGS.disk],
  [[1034, 1194, 1712], MEANINGS.damaged],
]

export function numberOf(error: unknown): number | undefined {
  const { errno, sqlMessage } = (error ?? {}) as { errno?: number; sqlMessage?: string }
  return sqlMessage === undefined ? undefined : errno
}

export function meaningOf(error: unknown): Meaning | undefined {
  const number = numberOf(error)
  if (number === undefined) return undefined
  return BY_NUMBER.find(([numbers]) => numbers.includes(number))?.[1] ?? MEANINGS.other
}

/** On a cluster, a savepoint of ours goes missing when another node's write has aborted its transaction. */
export function withLostSavepointAsDeadlock(error: unknown): unknown {
  const isLost = numberOf(error) === 1305 && /nosql_\d/.test((error as Error).message)
  return isLost ? Object.assign(error as Error, { errno: 1213 }) : error
}

/** An interrupted compound statement may have got as far as its commit. */
export function withInterruptionInDoubt(error: unknown): unknown {
  return meaningOf(error) === MEANINGS.ranTooLong ? Object.assign(error as Error, { errno: 1180 }) : error
}
