import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { runs } from '../support/arbitraries.js'
import { inProcess } from '../support/processes.js'
import {
  collect,
  engine,
  expectCode,
  expectSound,
  newFile,
  newTarget,
  open,
  pagesOf,
  range,
  sideTableNames,
  stoppedClock,
} from '../support/stores.js'

const ENGLISH = { language: 'english' }

async function modelOf(texts, options?) {
  const store = await open()
  const model = store.model('A').textIndex(['text'], options)
  await model.setMany(texts.map((text, at) => [`k${at}`, { text }]))
  const find = async (words, how?) =>
    (await model.search().match(words, how).orderBy('key').all()).map(({ text }) => text)
  return { store, model, find }
}

/** BM25 as the textbooks give it, over words that need no analysis. */
function referenceHits(documents, words, { any, prefix }) {
  const split = (text = '') => text.split(' ').filter(Boolean)
  const entries = [...documents]
    .map(([key, { title, tags = [] }]) => [key, [...split(title), ...split(title), ...tags.flatMap(split)]])
    .filter(([, bag]) => bag.length > 0)
  const mean = entries.reduce((sum, [, bag]) => sum + bag.length, 0) / entries.length
  const tests = [...new Set(prefix ? words.slice(0, -1) : words)].map((word) => (one) => one === word)
  if (prefix && !words.slice(0, -1).includes(words.at(-1))) tests.push((one) => one.startsWith(words.at(-1)))
  const hits = entries.flatMap(([key, bag]) => {
    const parts = tests.map((holds) => {
      const [count, holders] = [
        bag.filter(holds).length,
        entries.filter(([, other]) => other.some(holds)).length,
      ]
      const rarity = Math.log(1 + (entries.length - holders + 0.5) / (holders + 0.5))
      return (rarity * count * 2.2) / (count + 1.2 * (0.25 + (0.75 * bag.length) / mean))
    })
    const isHit = any ? parts.some(Boolean) : parts.every(Boolean)
    return isHit ? { key, score: parts.reduce((sum, part) => sum + part) } : []
  })
  return Object.fromEntries(hits.map(({ key, score }) => [key, expect.closeTo(score, 10)]))
}

test('hits and scores are those of plain BM25, through sets, patches, deletes and rollbacks', async () => {
  const word = fc.constantFrom('ant', 'antler', 'an', 'bee', 'beetle', 'cat', 'dog', '42')
  const text = fc.array(word, { maxLength: 5 }).map((words) => words.join(' '))
  const key = fc.constantFrom('a', 'b', 'c', 'd', 'é', 'f f')
  const value = fc.record(
    { title: text, tags: fc.array(text, { maxLength: 2 }), n: fc.nat() },
    { requiredKeys: [] },
  )
  const write = fc.tuple(fc.constantFrom('set', 'set', 'setMany', 'patch', 'patch', 'delete'), key, value)
  const query = fc.tuple(
    fc.array(word, { minLength: 1, maxLength: 3 }),
    fc.record({ any: fc.boolean(), prefix: fc.boolean() }),
  )
  const step = fc.record({
    writes: fc.array(write, { maxLength: 4 }),
    how: fc.constantFrom('alone', 'commit', 'rollback'),
    query,
  })

  const store = await open()
  const model = store.model('A').textIndex({ title: 2, tags: 1 })
  const check = async (documents, [words, options]) => {
    const hits = await model.search().match(words.join(' '), options).hits()
    expect(Object.fromEntries(hits.map(({ key, score }) => [key, score]))).toEqual(
      referenceHits(documents, words, options),
    )
    expect(hits).toEqual(hits.toSorted((a, b) => b.score - a.score || (a.key < b.key ? -1 : 1)))
  }
  const property = fc.asyncProperty(fc.array(step, { maxLength: 12, size: 'max' }), async (steps) => {
    await model.clear()
    let committed = new Map()
    for (const { writes, how, query } of steps) {
      const documents = new Map(committed)
      const work = async () => {
        for (const [call, key, value] of writes) {
          if (call === 'delete') documents.delete(key)
          else if (call !== 'patch') documents.set(key, value)
          else if (documents.has(key)) documents.set(key, { ...documents.get(key), ...value })
          if (call === 'setMany') await model.setMany(documents)
          else await (call === 'delete' ? model.delete(key) : model[call](key, value))
        }
        await check(documents, query)
      }
      const transaction =
        how === 'alone'
          ? work()
          : store.transaction(() => work().then(() => how === 'rollback' && Promise.reject(how)))
      await transaction.catch((error) => expect(error).toBe('rollback'))
      if (how !== 'rollback') committed = documents
      await check(committed, query)
    }
    await expectSound(store)
  })
  await fc.assert(property, runs(engine === 'sqlite' ? 40 : 15))
})

describe('words', () => {
  test('are never syntax', async () => {
    const { find } = await modelOf(['NOT a.b', 'a "quoted" (star*)', "o'clock 100%"])
    expect(await find('not A.B')).toEqual(['NOT a.b'])
    expect(await find('"quoted* [star')).toEqual(['a "quoted" (star*)'])
    expect(await find("%' OR 100 --", { any: true })).toEqual(["o'clock 100%"])
    for (const text of ['', ' *()"', '\0', '\ud800'])
      expect(await find(text, { any: true, prefix: true })).toEqual([])
  })

  test('are folded, and found in scripts without spaces', async () => {
    const texts = [
      'Crème brûlée',
      'creme',
      '私は東京に住んでいる猫',
      'ＡＢＣ ﬁne Straße',
      'iPhoneを買う',
      '京都',
    ]
    const { find } = await modelOf(texts)
    expect(await find('Crème')).toEqual(texts.slice(0, 2))
    for (const words of ['東京', '住んで', '猫', '私']) expect(await find(words)).toEqual([texts[2]])
    expect(await find('京')).toEqual([texts[2], texts[5]])
    expect(await find('abc fine STRASSE')).toEqual([texts[3]])
    expect(await find('iphone 買う')).toEqual([texts[4]])
  })

  test('end at a symbol, and go on through what cannot be seen', async () => {
    const texts = ['I ❤️you', 'Java™ №5', 'hyphen\u00adation', '葛\u{e0100}城市', 'كتـــاب', 'one\u200btwo']
    const { find } = await modelOf(texts)
    for (const [at, words] of ['you', 'java 5', 'hyphenation', '葛城', 'كتاب', 'two'].entries())
      expect(await find(words)).toEqual([texts[at]])
  })

  test('are stemmed in a language, whose commonest are left out', async () => {
    const { find } = await modelOf(["the runner's shoes", 'Running is fun', 'it is'], ENGLISH)
    expect(await find('the runs')).toEqual(['Running is fun'])
    expect(await find('runner shoe')).toEqual(["the runner's shoes"])
    expect(await find('it is')).toEqual([])
    expect(await (await modelOf(['Häuser', 'Maus'], { language: 'german' })).find('Haus')).toEqual(['Häuser'])
    expect(await (await modelOf(['новый дом'], { language: 'russian' })).find('новые дома')).toEqual([
      'новый дом',
    ])
    expect(await (await modelOf(['running the show'])).find('run')).toEqual([])
  })

  test('are found at every keystroke, whatever their stem', async () => {
    const text = `vitamin deficiency in the hoping happy generation ${'long'.repeat(13)}`
    const { find } = await modelOf([text, 'car'], ENGLISH)
    for (let end = 1; end <= text.length; end++)
      expect(await find(text.slice(0, end), { prefix: true }), text.slice(0, end)).toEqual([text])
    expect(await find('deficiencies', { prefix: true })).toEqual([text])
    expect(await find('cart', { prefix: true })).toEqual([])
  })

  test('may be huge or very many', async () => {
    const long = 'x'.repeat(90_050)
    const { store, model, find } = await modelOf([`${long}a`, `${long}b`, '𠀀'.repeat(5000)], ENGLISH)
    expect(await model.search().match(`${long}a`).keys()).toEqual(['k0'])
    await model.set('word', { text: `${'é'.repeat(500)}a` })
    expect(
      await model
        .search()
        .match(`${'e'.repeat(500)}a`)
        .keys(),
    ).toEqual(['word'])
    await model.set('book', { text: `${'lorem ipsum '.repeat(690_000)}finis` })
    expect(await model.search().match('ipsum finis').keys()).toEqual(['book'])
    await model.set('run', { text: ['日本'.repeat(600_000), `a${'\u0301\u0323'.repeat(500_000)}`] })
    expect(await model.search().match('本日').keys()).toEqual(['run'])
    const many = range(120_000).map((n) => `w${n}`)
    await expectCode(model.set('many', { text: many.join(' ') }), 'LIMIT', /key "many".*different words/)
    await expectCode(find(many.slice(0, 3000).join(' ')), 'LIMIT')
    await expectCode(find(many.join(' ')), 'LIMIT')
    await expectSound(store)
  })
})

test.runIf(engine === 'sqlite')('a stemmer is loaded only when it is used', async () => {
  const loaded = await inProcess(
    `const { cache } = (await import('node:module')).createRequire(process.cwd() + '/')
     const stemmers = () => ['porter2', 'snowball'].filter((name) => Object.keys(cache).some((path) => path.includes(name)))
     const model = (await connect(':memory:')).model('A')
     const seen = []
     for (const language of [undefined, 'english', 'german']) {
       await model.textIndex('text', { language }).set(1, { text: 'word' })
       seen.push(stemmers())
     }
     return seen`,
    {},
  )
  expect(loaded).toEqual([[], ['porter2'], ['porter2', 'snowball']])
})

describe('a text search', () => {
  async function papers(count = 60) {
    const store = await open()
    const model = store.model('Paper').index('year').textIndex({ title: 3, 'body.text': 1 }, ENGLISH)
    const paper = (n) => ({
      year: 2000 + (n % 20),
      title: n % 3 ? 'other' : 'cats',
      body: { text: `cat ${'filler '.repeat(n % 7)}` },
      n,
    })
    await model.setMany(range(count).map((n) => [n, paper(n)]))
    return { store, model, cats: model.search().match('cat') }
  }

  test('takes every other call of a search', async () => {
    const { store, model, cats } = await papers(1500)
    const all = await cats.entries()
    const recent = all.filter(([, { year }]) => year > 2017)
    expect([all.length, all[0][1].title, await cats.count(), await cats.slice(5, 9).count()]).toEqual([
      1500,
      'cats',
      1500,
      4,
    ])
    expect(await cats.slice(100, 1200).entries()).toEqual(all.slice(100, 1200))
    expect(await cats.where({ year: { '>': 2017 } }).entries()).toEqual(recent)
    expect(await cats.where({ year: { '<=': 2017 } }).count()).toBe(1500 - recent.length)
    expect(
      await cats
        .filter(({ year }) => year > 2017)
        .limit(3)
        .entries(),
    ).toEqual(recent.slice(0, 3))
    expect((await pagesOf(cats.withKeys(), 400)).flat()).toEqual(all)
    expect(await collect(cats.withKeys())).toEqual(all)
    const newest = model
      .search({ n: { '<': 4 } })
      .scan()
      .match('cat')
      .orderBy('year DESC')
    expect((await pagesOf(newest, 3)).flat().map(({ n }) => n)).toEqual([3, 2, 1, 0])
    expect((await newest.hits()).map(({ score }) => score > 0)).toEqual([true, true, true, true])
    const others = model.search().match('other')
    expect([await others.min('year'), await others.scan().sum('n')]).toEqual([2000, 750_000])
    expect(await others.limit(10).patch({ title: 'dog' })).toBe(10)
    expect(await model.search().match('dogs').delete()).toBe(10)
    expect(await cats.count()).toBe(1490)
    await expectSound(store)
  })

  test('goes on from its page when writes have moved the scores', async () => {
    const { model, cats } = await papers()
    const keys = await cats.keys()
    const { next: after } = await cats.page({ size: 10 })
    await model.setMany(range(30).map((n) => [`x${n}`, { title: 'birds' }]))
    expect((await cats.withKeys().page({ size: 10, after })).items.map(([key]) => key)).toEqual(
      keys.slice(10, 20),
    )
  })

  test('pages through all its hits while each page is deleted', async () => {
    const { model } = await papers()
    const others = model.search().match('other').withKeys()
    const [expected, seen] = [await others.keys(), []]
    for (
      let page = await others.page({ size: 7 });
      ;
      page = await others.page({ size: 7, after: page.next })
    ) {
      seen.push(...page.items.map(([key]) => key))
      await model.deleteMany(seen)
      if (!page.next) break
    }
    expect(seen).toEqual(expected)
  })

  test('scores as if what has expired were gone', async () => {
    const advance = stoppedClock()
    const { store, model, cats } = await papers()
    const hits = await cats.hits()
    await model.setMany(
      range(9).map((n) => [`x${n}`, { title: n % 2 ? 'cat' : 'bird' }]),
      { ttl: 10 },
    )
    expect(await cats.count()).toBe(64)
    advance(10)
    expect([await cats.hits(), await cats.count()]).toEqual([hits, 60])
    await store.purgeExpired()
    expect(await cats.hits()).toEqual(hits)
    await expectSound(store)
  })

  test('refuses bad input', async () => {
    const { store, model, cats } = await papers(1)
    await expectCode(store.search('Other').match('cat').all(), 'NOT_INDEXED', /textIndex/)
    await expectCode(model.search().hits(), 'INVALID_QUERY', /match/)
    for (const bad of [
      () => model.search().match(5),
      () => cats.match('dog'),
      () => store.table('t').search().match('cat'),
    ])
      await expectCode(bad, 'INVALID_QUERY')
    for (const bad of [[[]], [{ a: 0 }], [['a', 'a']], ['a', { language: 'klingon' }]])
      await expectCode(() => model.textIndex(...bad), 'INVALID_ARGUMENT')
  })
})

describe('a text index', () => {
  test('is built while another store writes, is kept by it, and is replaced and dropped', async () => {
    const target = await newTarget()
    const [store, other] = [await open(target), await open(target)]
    const model = store.model('A')
    await model.setMany(range(3000).map((n) => [n, { text: `cats ${n}` }]))
    const writing = async () => {
      for (const n of range(40)) await (n % 2 ? other.delete('A', n) : other.set('A', n, { text: 'dogs' }))
    }
    await Promise.all([model.textIndex('text').reindex(), writing()])
    await other.set('A', 'new', { text: 'dogs' })
    const counts = () =>
      Promise.all(['cats', 'dogs', 'dog'].map((word) => other.search('A').match(word).count()))
    expect(await counts()).toEqual([2960, 21, 0])
    await expectSound(store)

    expect(await model.textIndex('text', ENGLISH).search().match('dog').count()).toBe(21)
    expect(await model.indexes()).toEqual([{ field: ['text'], text: { weights: [1], language: 'english' } }])
    expect(await store.model('A').textIndex(['text'], ENGLISH).search().count()).toBe(2981)
    expect(await store.reindex()).toEqual([])
    await model.index('text').reindex()
    expect([await model.dropTextIndex(), await model.dropTextIndex()]).toEqual([true, false])
    await expectCode(counts(), 'NOT_INDEXED')
    expect(await sideTableNames(store)).toHaveLength(1)
  })

  test('goes along with a backup, a copy, a migration and a rename', async () => {
    const { store, model } = await modelOf(['one cat', 'cat cat', 'dog'], ENGLISH)
    const hits = await model.search().match('cats').hits()
    const [backup, copy] = [newFile(), await open(await newTarget('sqlite'))]
    await store.backup(backup)
    await store.copyTo(copy)
    await store.vacuum()
    await model.migrate('same', (value) => value)
    const renamed = await model.rename('B')
    for (const one of [(await open(backup, { readonly: true })).model('A'), copy.model('A'), renamed])
      expect(await one.search().match('cats').hits()).toEqual(hits)
    await renamed.drop()
    expect([await sideTableNames(store), await store.tables()]).toEqual([[], []])
  })

  test('is checked against the documents and against itself, and mended by reindex()', async () => {
    const { store, model, find } = await modelOf(['cat', 'dog'])
    await store.db
      .updateTable('__Store__')
      .set({ __value__: '{"text":"cow"}' })
      .where('__key__', '=', 'k0')
      .execute()
    await store.db.deleteFrom((await sideTableNames(store)).find((name) => name.endsWith('_n'))).execute()
    expect((await store.check()).problems.map(({ key }) => key)).toEqual(['k0', undefined])
    expect(await model.search().match('cat').delete()).toBe(0)
    await model.reindex()
    expect(await find('cow')).toEqual(['cow'])
    await expectSound(store)
  })

  test.runIf(engine !== 'sqlite')('makes no writer wait for that of another key', async () => {
    const { store, model } = await modelOf(['cat'])
    const holding = await store.begin()
    for (const n of range(100)) await holding.set('A', `held ${n}`, { text: 'cat' })
    for (const n of range(100)) await model.set(n, { text: 'cat' })
    await holding.commit()
    expect(await model.search().match('cat').count()).toBe(201)
    await expectSound(store)
  })

  test.runIf(engine === 'mariadb')('reads a list that is too long for the server to join', async () => {
    const { model } = await modelOf([])
    await model.setMany(range(700).map((n) => [`${n}`.padStart(1000, 'k'), { text: 'cat' }]))
    expect(await model.search().match('cat').count()).toBe(700)
  })
})
