import { quote } from '../../errors.js'
import { type Definition, type Path, sameJson } from './definition.js'

/** Warns of what only a new version should do, as an old release that restarts does just the same. */
export function warnOfWeakening(model: string, before: Definition, after: Definition): void {
  if (after.version !== before.version) return
  const [keptFor = 0, keepsFor = 0] = [before.changes?.for, after.changes?.for]
  const lost = [
    ...(keepsFor > 0 && keepsFor < keptFor
      ? [`keeps changes for ${keepsFor} ms in place of ${keptFor}`]
      : []),
    ...before.indexes
      .filter(
        ({ fields, unique }) =>
          unique && after.indexes.some((now) => sameJson(now.fields, fields) && !now.unique),
      )
      .map(({ fields }) => `removes unique from ${fields.map(quote).join(' and ')}`),
    ...(['multi', 'ignoreCase', 'ignoreAccents'] as const).flatMap((option) =>
      before.fields
        .filter(
          (field) => field[option] && after.fields.some((now) => now.name === field.name && !now[option]),
        )
        .map(({ name }) => `removes ${option} from ${quote(name)}`),
    ),
    ...before.types.flatMap(({ path, isa }) => {
      const now = after.types.find((type) => sameJson(type.path, path))?.isa
      return now === isa ? [] : `changes the type of ${quote(path.join('.'))} from ${isa} to ${now ?? 'none'}`
    }),
  ]
  if (lost.length === 0) return
  process.emitWarning(
    `A declaration on the model ${quote(model)} ${lost.join(', and ')}, for every process. To keep old code ` +
      `from undoing newer declarations, raise the version with each change: store.model(${quote(model)}, { version })`,
  )
}

export function warnOfMilliseconds(model: string, path: Path): void {
  process.emitWarning(
    `The field ${quote(path.join('.'))} of the model ${quote(model)} holds numbers that look like milliseconds, and ` +
      'DateTime would read them as seconds. It has no type until migrate() has turned them into dates.',
  )
}

export function warnOfLowerVersion(model: string, { version, building }: Definition): void {
  process.emitWarning(
    `dropIndex() did nothing, as the model ${quote(model)} was declared by version ${building?.version ?? version}. ` +
      `Give at least that: store.model(${quote(model)}, { version })`,
  )
}
