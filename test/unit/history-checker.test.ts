import { expect, test } from 'vitest'
import { faultsIn } from '../history/checker.js'

const call = (reads, writes = {}, more = {}) => ({
  start: 0,
  end: 10,
  reads: Object.entries(reads),
  writes: Object.entries(writes),
  ...more,
})
const busy = call({}, {}, { error: { code: 'BUSY' } })

test.each([
  [[], [call({ x: 0 }, { x: 1 }), call({ x: 1, y: 0 }, { y: 1 }), call({ x: 0, y: 0 })], { x: 1, y: 1 }],
  [['lost update'], [call({ x: 0 }, { x: 1 }), call({ x: 0 }, { x: 1 })], { x: 1 }],
  [['lost update'], [call({ x: 0 }, { x: 1 })], { x: 0 }],
  [['dirty read'], [call({ x: 1 })], { x: 0 }],
  [
    ['cycle of dependencies'],
    [call({ x: 0, y: 0 }, { x: 1 }), call({ x: 0, y: 0 }, { y: 1 })],
    { x: 1, y: 1 },
  ],
  [
    ['out of order in time'],
    [call({ x: 0 }, { x: 1 }), call({ x: 0 }, {}, { start: 11, end: 12 })],
    { x: 1 },
  ],
  [['BUSY without a long holder'], [busy, call({}, {}, { held: 1 })], {}],
  [[], [busy, call({}, {}, { held: 9 })], {}],
  [['failure'], [call({}, {}, { error: { code: 'CONFLICT' } })], {}],
])('the history checker finds %o', (kinds, events, finals) => {
  expect(faultsIn(events, finals, { timeout: 10 }).map((fault) => fault.split(':')[0])).toEqual(kinds)
})
