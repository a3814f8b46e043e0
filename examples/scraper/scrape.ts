// npx tsx examples/scraper/scrape.ts <path or URL> [most pages]
// Stop it at any moment. Run again, it goes on after the last page that it committed.
import { readFile } from 'node:fs/promises'
import { connect } from 'dbix-nosql'

const ITEM = /<li data-id="(\d+)"><b>(.*?)<\/b> <i>(.*?)<\/i>(?: <time>(.*?)<\/time>)?/g

async function readPage(name: string) {
  const html = await readFile(new URL(`pages/${name}`, import.meta.url), 'utf8')
  const items = Array.from(html.matchAll(ITEM), ([, id, title, price, since]) => ({
    id: Number(id),
    title,
    // A column takes whatever comes: whole numbers, then fractions, then text.
    price: Number.isNaN(Number(price)) ? price : Number(price),
    since: since ? new Date(since) : undefined,
  }))
  return { items, next: /rel="next" href="(\d+\.html)"/.exec(html)?.[1] }
}

const store = await connect(process.argv[2] ?? 'shop.sqlite')
await store.table('items').create({ id: 1 }, { keys: ['id'], ifNotExists: true })

const last = await store.varsTable().get<string>('lastPage')
let name = last ? (await readPage(last)).next : '1.html'
for (let left = Number(process.argv[3] ?? Infinity); name && left > 0; left--) {
  const { items, next } = await readPage(name)
  // A page's rows and the note that it is done commit together.
  await store.transaction(async (tx) => {
    await tx.table('items').upsert(items)
    await tx.varsTable().set('lastPage', name)
  })
  console.log(`${name}: ${items.length} items`)
  name = next
}
await store.close()
