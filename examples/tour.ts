// A short tour: artists and albums, in memory. Run it with `npx tsx examples/tour.ts`.
import { connect } from 'dbix-nosql'

const store = await connect(':memory:')

await store.set('Artist', 'Tool', { name: 'Tool', genre: 'rock' })
await store.set('Artist', 'Talk Talk', { name: 'Talk Talk', genre: 'rock' })
await store.set('Artist', 'Nina Simone', { name: 'Nina Simone', genre: 'jazz' })
console.log('Tool exists:', await store.exists('Artist', 'Tool'))

// An index can come after the data.
store.model('Artist').index('name').index('genre')
console.log('Rebuilt:', await store.reindex())

// Refining a search makes a new one.
const rock = store.search('Artist', { genre: 'rock' })
console.log(
  'Rock, T to Z:',
  await rock
    .where({ name: { like: 'T%' } })
    .orderBy('name DESC')
    .keys(),
)
console.log('Rock artists:', await rock.count())

// A typed field takes a Date or ISO 8601 text, and gives a Date.
const albums = store.model('Album').index('released', { isa: 'DateTime' })
await store.transaction(async () => {
  await albums.set('Undertow', { artist: 'Tool', released: new Date('1993-04-06') })
  await albums.set('Spirit of Eden', { artist: 'Talk Talk', released: '1988-09-12' })
})
for await (const album of albums.search({ released: { '>=': '1990-01-01' } }))
  console.log('Since 1990:', album)

await store.close()
