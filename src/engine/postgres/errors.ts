import { MEANINGS, type Meaning } from '../server/driver.js'

/** By SQLSTATE, as the appendix "PostgreSQL Error Codes" lists them. */
const BY_STATE: [state: RegExp, meaning: Meaning][] = [
  [/^(40001|40P01)/, MEANINGS.collision],
  [/^55P03/, MEANINGS.locked],
  [/^28/, MEANINGS.refusedLogin],
  [/^3D000/, MEANINGS.noDatabase],
  [/^(08(?!P01)|57P|53300|25P03)/, MEANINGS.unreachable],
  [/^25006/, MEANINGS.readonly],
  [/^23505/, MEANINGS.repeated],
  [/^(54|22001)/, MEANINGS.tooLarge],
  [/^(53|58)/, MEANINGS.disk],
  [/^XX00[12]/, MEANINGS.damaged],
]

export function meaningOf(error: unknown): Meaning | undefined {
  const { code, severity, message } = error as { code?: string; severity?: string; message?: string }
  // The driver finds out by itself that a password is wanted and missing.
  if (severity === undefined) return /password/i.test(message ?? '') ? MEANINGS.refusedLogin : undefined
  return BY_STATE.find(([state]) => state.test(code ?? ''))?.[1] ?? MEANINGS.other
}
