// Finds what no store that ran each call at one moment, between its start and its end, could have done.

const nameOf = ({ client, kind, ways = [], reads = [], writes = [] }) =>
  `${client} ${kind} (${ways}) read ${reads.map((read) => read.join('@'))} wrote ${writes.map((write) => write.join('@'))}`

/** `finals` has each item's last version. `mayConflict` allows any call to give up after its collisions. */
export function faultsIn(events, finals, { timeout, mayConflict = false }) {
  const done = events.filter(({ error }) => !error)
  const { writers, faults } = writersOf(done, finals)
  return [
    ...faults,
    ...done.flatMap(({ faults = [] }) => faults),
    ...events.flatMap((event) => failureOf(event, events, timeout, mayConflict)),
    ...cycleIn(done, writers),
  ]
}

function writersOf(done, finals) {
  const [writers, faults] = [new Map(), []]
  for (const event of done) {
    for (const [item, version] of event.writes) {
      const rival = writers.get(`${item}@${version}`)
      if (rival) faults.push(`lost update: ${nameOf(rival)}, and ${nameOf(event)}`)
      if (version > finals[item])
        faults.push(`lost update: ${item} ended at ${finals[item]} after ${nameOf(event)}`)
      writers.set(`${item}@${version}`, event)
    }
  }
  for (const [item, version] of [...Object.entries(finals), ...done.flatMap(({ reads }) => reads)]) {
    if (version !== 0 && !writers.has(`${item}@${version}`))
      faults.push(`dirty read: no call that succeeded wrote ${item}@${version}`)
  }
  return { writers, faults }
}

function failureOf(event, events, timeout, mayConflict) {
  const { error } = event
  if (!error || (error.code === 'CONFLICT' && (mayConflict || event.mayConflict))) return []
  if (error.code !== 'BUSY') return `failure: ${error.code} ${error.message} in ${nameOf(event)}`
  const isLongHolder = ({ start, end, held = 0 }) =>
    held >= timeout / 2 && start < event.end && end > event.start
  return events.some(isLongHolder) ? [] : `BUSY without a long holder: ${error.message} in ${nameOf(event)}`
}

/** A call comes after the writer of what it read, before that version's replacer, and after all that had ended. */
function cycleIn(done, writers) {
  const before = new Map(done.map((event) => [event, []]))
  for (const event of done) {
    for (const [item, version] of event.reads) {
      const [writer, replacer] = [version, version + 1].map((one) => writers.get(`${item}@${one}`))
      if (writer && writer !== event) before.get(event).push(writer)
      if (replacer && replacer !== event) before.get(replacer).push(event)
    }
  }
  // A chain of moments stands for the edges between all pairs of calls that did not overlap.
  const times = done.flatMap((event) => [
    [event.start, event, 'start'],
    [event.end, event, 'end'],
  ])
  let moment
  for (const [, event, what] of times.sort(([a], [b]) => a - b)) {
    const earlier = moment ? [moment] : []
    if (what === 'start') before.get(event).push(...earlier)
    else {
      moment = { isMoment: true }
      before.set(moment, [event, ...earlier])
    }
  }
  const cycle = findCycle(before)
  if (!cycle) return []
  const kind = cycle.some(({ isMoment }) => isMoment) ? 'out of order in time' : 'cycle of dependencies'
  return [
    `${kind}: ${cycle
      .filter(({ isMoment }) => !isMoment)
      .map(nameOf)
      .join(' <- ')}`,
  ]
}

/** Depth first, without recursion, as a history is long. */
function findCycle(edges) {
  const [finished, onPath] = [new Set(), new Set()]
  for (const start of edges.keys()) {
    for (const path = [start]; path.length > 0; ) {
      const node = path.at(-1)
      const next = edges.get(node).find((one) => !finished.has(one))
      onPath.add(node)
      if (onPath.has(next)) return path.slice(path.indexOf(next))
      if (next) path.push(next)
      else {
        finished.add(path.pop())
        onPath.delete(node)
      }
    }
  }
  return undefined
}
