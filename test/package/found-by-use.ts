/** What `hosts/programs/use.mjs` prints for a new file. */
export const FOUND_BY_USE = {
  runs: 1,
  houses: 1,
  cells: ['a\0b'],
  copies: 1,
  clash: 'UNIQUE',
  cached: 'cached',
  session: { user: 'ann' },
  isSound: true,
}
