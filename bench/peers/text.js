// The libraries that search in memory, with the store's stemmer and stop words.
import { create, insertMultiple, search } from '@orama/orama'
import MiniSearch from 'minisearch'
import { stem } from 'porter2'

export const textPeers = {
  MiniSearch(wordsIn) {
    const processTerm = (term) => wordsIn(term).map(stem)
    const index = new MiniSearch({ fields: ['title', 'text'], storeFields: ['title', 'text'], processTerm })
    return {
      load: (papers) => index.addAll(papers),
      top: (text, any) =>
        index.search(text, { boost: { title: 3 }, combineWith: any ? 'OR' : 'AND' }).slice(0, 10),
      close() {},
    }
  },

  Orama(wordsIn) {
    const tokenizer = { stemming: true, stemmer: stem }
    const index = create({
      schema: { title: 'string', text: 'string' },
      sort: { enabled: false },
      components: { tokenizer },
    })
    return {
      load: (papers) => insertMultiple(index, papers),
      async top(text, any) {
        const query = {
          term: wordsIn(text).join(' '),
          boost: { title: 3 },
          threshold: any ? 1 : 0,
          limit: 10,
        }
        return (await search(index, query)).hits.map(({ document }) => document)
      },
      close() {},
    }
  },
}
