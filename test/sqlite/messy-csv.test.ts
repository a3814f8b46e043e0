import { describe, expect, test } from 'vitest'
import { importFile } from '../../src/io/index.js'
import { csv, fileOf, intoModel, intoTable, sample } from '../support/files.js'
import { expectCode, open, range } from '../support/stores.js'

const day = (text) => new Date(text)
const noted = (pattern) => expect.stringMatching(pattern)
const columnOf = (cells) => csv(`id;a\n${cells.map((cell) => `x;${cell}\n`).join('')}`)
const valuesOf = async (cells, options?) => (await intoTable(columnOf(cells), options)).rows.map(({ a }) => a)

describe('date patterns', () => {
  test.each([
    ['dd/mm/yyyy', /month is MM/],
    ['yyyy-mm', /month is MM/],
    ['dd/mm/yyyy HH:mm', /month is MM/],
    ['dd/MM/yyyy HH:MM', /minutes are mm/],
    ['dd/MM/yyyy HH:mm:SS', /seconds are ss/],
    ['%d/%m/%y', /dd\/MM\/yyyy/],
    ['dd/MM/yyyy HH aa', /same time/],
    ['dd/MM/yyyy f', /unescaped/],
    ['', /cannot be used/],
  ])('%j is refused', async (dateFormat, message) => {
    await expectCode(intoTable(sample('minutes-for-month.csv'), { dateFormat }), 'INVALID_ARGUMENT', message)
  })

  test.each([
    ['dd/MM/yyyy hh:mm', '05/04/2023 12:30', /HH/],
    ['dd/MM', '05/04', /2000/],
    ['dd/MM/yyyy hh:mm a', '05/04/2023 12:30 PM', /^$/],
  ])('%j says what it has to guess', async (dateFormat, cell, note) => {
    expect((await intoTable(columnOf([cell]), { dateFormat })).notes).toMatch(note)
  })
})

describe('numbers', () => {
  test('a point that may separate thousands gets a note, unless the file shows what it is', async () => {
    const path = sample('point-thousands.csv')
    expect((await intoTable(path)).notes).toMatch(/126\.329.*--decimal/)
    expect(await intoTable(path, { decimal: ',' })).toMatchObject({
      rows: [{ people: 126_329 }, {}],
      notes: '',
    })
    expect((await intoTable(csv('a,b\n126.329,0.5\n'))).notes).toBe('')
  })

  test('a sign is read, and a telephone number is not', async () => {
    expect(
      (await intoTable(sample('plus-sign.csv'), { decimal: ',' })).rows.map(({ amount }) => amount),
    ).toEqual([50, -2.5])
    expect([await valuesOf(['+5', '-1']), await valuesOf(['+0.5', '\u22122'])]).toEqual([
      [5, -1],
      [0.5, -2],
    ])
    for (const options of [{}, { decimal: ',' }])
      for (const cells of [
        ['+4915', '12'],
        ['+12025550100', '-1'],
        ['+1.4155550100', '+44.2079460000'],
      ])
        expect(await valuesOf(cells, options)).toEqual(cells)
  })

  test.each([
    [['NA', '2.5', '3'], /"NA".*--null/],
    [['NA', '-', '3'], /--null/],
    [['NA', '-', 'n/a'], /^$/],
    [['00601', '10115', '20095'], /"00601".*--type/],
    [['1.234,5', '2.345,6', '7'], /--decimal/],
    [['$5.00', '$6.50', '($7.00)'], /--type/],
    [['5%', '6%', '7 %'], /was kept as text/],
    [['03/04/2020', '04/04/2020', '-'], /--date-format/],
    [['5 Jan 2024', 'Jan 6, 2024', '7-Jan-24'], /--date-format/],
    [['10/Oct/2000:13:55:36 -0700', '20240101T101010Z', 'x'], /--date-format/],
    [['2024-Jan-05', 'Mon Jan  1 10:00:00 2024', 'x'], /--date-format/],
    [['12.50CR', '12.5 p', 'x'], /--type/],
    [['2020-01-01', '2020-01-02', 'never'], /"never"/],
    [['true', 'false', 'maybe'], /"maybe"/],
    [['7', 'tea', 'jam'], /^$/],
    [['00601', '00602', '00603'], /^$/],
  ])('%j stays text, with the same kind of note in any order', async (cells, note) => {
    for (const turn of range(3)) {
      const turned = [...cells.slice(turn), ...cells.slice(0, turn)]
      const { rows, notes } = await intoTable(columnOf(turned))
      expect([rows.map(({ a }) => a), notes, notes.includes('\n')]).toEqual([turned, noted(note), false])
    }
  })

  test('null names the texts that stand for no value, except in a key', async () => {
    expect(await intoTable(sample('na-first.csv'), { null: 'NA' })).toEqual({
      rows: [null, 2.5, 3].map((amount, at) => ({ d: 'abc'[at], amount })),
      notes: '',
    })
    expect(
      (await intoModel(csv('code,n\nNA, - \nDE,NA\n'), { key: 'code', null: ['NA', '-'] })).entries,
    ).toEqual([
      ['DE', { code: 'DE', n: null }],
      ['NA', { code: 'NA', n: null }],
    ])
  })
})

describe('type', () => {
  test.each([
    ['text', ['1.50', ' 2', ''], ['1.50', ' 2', null]],
    ['integer', ['00601', '+7', '12345678901234567890'], [601, 7, 12345678901234567890n]],
    ['number', ['$1,234.50', '(7.25)', '3.5-', '-€2', '1e3'], [1234.5, -7.25, -3.5, -2, 1000]],
    ['real', ['1.234,5 €', '2,5'], [1234.5, 2.5]],
    ['boolean', ['yes', 'N', '1', 'FALSE'], [true, false, true, false]],
    ['date', ['2020-01-02', '2020-01-02 00:00:00.0001'], [day('2020-01-02'), day('2020-01-02')]],
    ['json', ['[1]', '2'], [[1], 2]],
    ['bytes', ['AQ=='], [new Uint8Array([1])]],
  ])('%s reads %j', async (type, cells, values) => {
    const { rows, notes } = await intoTable(columnOf(cells), { type: { A: type } })
    expect([rows.map(({ a }) => a), notes]).toEqual([values, ''])
  })

  test.each([
    ['integer', ['1', '1.5'], /Line 3: "1.5"/],
    ['integer', ['900', '1.000'], /Line 3.*--decimal/],
    ['number', ['1', '1,234'], /Line 3.*--decimal/],
    ['number', ['1.5', '2,5'], /Line 3.*--decimal/],
    ['number', ['1', 'NA'], /Line 3.*--null/],
    ['date', ['03/04/2020'], /Line 2.*--date-format/],
  ])('%s refuses %j', async (type, cells, message) => {
    await expectCode(valuesOf(cells, { type: { a: type } }), 'INVALID_FILE', message)
  })

  test('names a column and a type that exist', async () => {
    await expectCode(valuesOf(['1'], { type: { b: 'text' } }), 'INVALID_FILE', /no "b".*--type/)
    await expectCode(valuesOf(['1'], { type: { a: 'txt' } }), 'INVALID_ARGUMENT', /text/)
  })
})

describe('keys', () => {
  test('different texts are never one key', async () => {
    expect((await intoTable(sample('sections.csv'), { upsert: 'section' })).rows).toEqual([
      { section: '1.1', title: 'a' },
      { section: '1.10', title: 'b' },
    ])
    const table = (await open()).table()
    await importFile(table, csv('section,title\n1.50,a\n1.50,b\n'), { upsert: 'section' })
    expect(await table.dump()).toEqual([{ section: 1.5, title: 'b' }])
    await expectCode(
      importFile(table, sample('sections.csv'), { upsert: 'section' }),
      'INVALID_FILE',
      /Line 3/,
    )
  })

  test('spaces are no part of a number, and get a note in text', async () => {
    await expectCode(
      intoModel(sample('padded-key.csv'), { key: 'id' }),
      'INVALID_FILE',
      /"1" is on line 2 too/,
    )
    expect(await intoModel(csv('id\na\na \n'), { key: 'id' })).toMatchObject({
      entries: [
        ['a', {}],
        ['a ', {}],
      ],
      notes: noted(/"a ".*spaces/),
    })
  })

  test('a key and a value are an entry, whatever the key looks like', async () => {
    expect((await intoModel(sample('numeric-keys.csv'))).entries).toEqual([
      ['1', 'x'],
      ['2', 'y'],
    ])
    expect((await intoModel(csv('value,key\n1,1.10\n2,1.1\n'))).entries).toEqual([
      ['1.1', 2],
      ['1.10', 1],
    ])
    expect((await intoModel(fileOf('a.json', '[{"key":1,"value":"x"}]'))).entries).toEqual([['1', 'x']])
  })
})

describe('headers', () => {
  test.each([
    '2024-01-05,Bakery,-4.50\n2024-01-06,Salary,2000.00\n',
    'Ann,1990\nBob,1985\n',
    'A-001,tea\nA-002,jam\n',
    'Ann,ann@example.org\nBob,bob@example.org\n',
    'Ann,UK\nBob,FR\nCy,UK\n',
    'tea,$5.00\njam,$16.50\n',
    'tea,true\njam,false\n',
    '05.01.2024;tea\n',
  ])('a first row that looks like a record gets a note: %j', async (text) => {
    expect((await intoTable(csv(text))).notes).toMatch(/--header-line/)
    expect(await intoTable(csv(text), { headerLine: 0 })).toMatchObject({
      rows: { length: text.split('\n').length - 1 },
    })
  })

  test.each([
    'country,2020,2021\nUK,1.5,2\n',
    'line1,q2\ntea,5\n',
    '#,name\n1,tea\n',
    '# id,name\n1,tea\n',
    'name,n\n\ntea,1\n\njam,2\n',
    '<TICKER>,<DATE>\nA,1\n',
    'PAR1,PAR2\n1,2\n',
  ])('an ordinary one gets none: %j', async (text) => {
    const { rows, notes } = await intoTable(csv(text))
    expect([Object.keys(rows[0]).sort(), notes]).toEqual([text.split('\n')[0].split(',').sort(), ''])
  })

  test.each([
    'Account,12345,EUR\n\n',
    'Account:,12345,\nPeriod:,January,\n,,\n',
    `${'Account:,main\n'.repeat(5)}\n`,
    ',Statement,\n',
    '# source: NOAA, 2024, x\n# units; ppm\n',
    '# comment\n'.repeat(300),
  ])('what stands above it is passed over, with a note: %#', async (above) => {
    expect(await intoTable(csv(`${above}Date,Desc,Amount\n2024-01-05,a,1.5\n`))).toEqual({
      rows: [{ Date: day('2024-01-05'), Desc: 'a', Amount: 1.5 }],
      notes: noted(new RegExp(`Line ${above.split('\n').length} .*--header-line`)),
    })
  })

  test.each([
    'Country,2019,2020\n\nAndorra,no data,suppressed\nAlbania,1,2\nAngola,3,4\n',
    'Country,2019,x\r\r\nAndorra,no data,suppressed\r\r\nAlbania,1,2\r\r\nAngola,3,4\r\r\n',
    '#,Name,Score\n#1,Bob,5\n#2,Al,4\nDNF,Cy,0\n',
    '#channel,members\n#general,10\n#random,5\ndm,2\n',
    'Name,Notes,,\nBob,,,\nAl,call,urgent,today\nCy,x,1,2\n',
  ])('no record is taken for it: %j', async (text) => {
    expect((await intoTable(csv(text))).rows).toHaveLength(3)
  })

  test('a table may start in a later column, and a repeated header gets a note', async () => {
    expect((await intoTable(csv(',Our staff,\n,,\n,name,town\n,Ann,Ulm\n'))).rows).toEqual([
      { name: 'Ann', town: 'Ulm' },
    ])
    expect((await intoTable(csv('a,b\n1,2\na,b\n3,4\n'))).notes).toMatch(/Line 3 repeats the header/)
    expect((await intoTable(csv('Price,Close\nTicker,(AAPL)\nDate,\n2024-01-02,1\n'))).notes).toMatch(
      /--data-line .* 4/,
    )
  })

  test('the samples', async () => {
    expect((await intoTable(sample('comments.csv'))).rows).toEqual([{ year: 2020, mean: 414.2 }])
    expect((await intoTable(sample('preamble.csv'))).rows).toEqual([
      { Date: day('2024-01-05'), Desc: 'a', Amount: 1.5 },
    ])
    expect((await intoTable(sample('no-header.csv'))).notes).toMatch(/--header-line/)
    expect((await intoTable(sample('crlf-in-cell.csv'))).rows).toEqual([{ id: 1, t: 'a\nb' }])
  })

  test.each([
    'time,mass\ns,kg\n1,2\n',
    'name,mass\n,kg\na,2\nb,3\n',
    'name,mass\ntext,(kg)\na,2\n',
    'name,mass\ntext,kg\na,2\n',
    'ratio,mass\n1,kg\n5,2\n',
  ])('a row of units gets a note, and dataLine leaves it out: %j', async (text) => {
    expect((await intoTable(csv(text))).notes).toMatch(/Line 2.*units.*--data-line/)
    const { rows, notes } = await intoTable(csv(text), { dataLine: 3 })
    expect([rows[0].mass, notes]).toEqual([2, ''])
  })

  test('a name may be repeated 20,000 times, with few notes', async () => {
    const line = (text) => `${Array(20_000).fill(text)}\n`
    const { entries, notes } = await intoModel(csv(line('a') + line('1.234')))
    expect([Object.keys(entries[0][1]).at(-1), notes.split('\n').length < 1010]).toEqual(['a_20000', true])
  })
})

describe('footers', () => {
  const BODY = `Date,Desc,Amount\n${'2024-01-05,a,1.5\n'.repeat(3)}`

  test('the sample', async () => {
    const { message } = await expectCode(intoTable(sample('footer.csv')), 'INVALID_FILE', /--skip-footer/)
    expect(message).not.toContain('--short-rows')
    expect((await intoTable(sample('footer.csv'), { skipFooter: 1 })).rows).toHaveLength(1)
  })

  test.each([
    ['End of statement\n', 1],
    ['\nOpening,,1\nClosing,2\n\nPage 1\n\n', 3],
    ['\nTotal,1,2,3,4\n', 1],
    [`\n${'Small print\n'.repeat(12)}`, 12],
  ])('an error counts the rows of %j', async (footer, skipFooter) => {
    await expectCode(
      intoTable(csv(BODY + footer)),
      'INVALID_FILE',
      new RegExp(`--skip-footer .* ${skipFooter}\\b`),
    )
    expect(await intoTable(csv(BODY + footer), { skipFooter })).toMatchObject({
      rows: { length: 3 },
      notes: '',
    })
  })

  test.each([
    ['Total,,4.5\n', {}],
    [',,\nBalance,EUR,4.5\n', {}],
    ['Generated on Monday,,\n', {}],
    [',,4.5\n', {}],
    ['2024-01-31,Closing balance,4.5\n', {}],
    ['Total (3 items),,4.5\n', {}],
    ['\nGenerated\n', { shortRows: true }],
  ])('%j is stored, with a note', async (footer, options) => {
    expect((await intoTable(csv(BODY + footer), options)).notes).toMatch(/--skip-footer .* 1\b/)
  })

  test('rows that look like records are never counted in', async () => {
    const months = `${BODY}\n${'2024-02-05,b,2\n'.repeat(3)}`
    expect((await intoTable(csv(months))).notes).toBe('')
    await expectCode(intoTable(csv(`${months}\nEnd\n`)), 'INVALID_FILE', /--skip-footer .* 1\b/)
    for (const body of [months, 'a,b,c\ntea,x,1\njam,y,2\n'])
      expect((await intoTable(csv(`${body}Total debits,3,4\nSource: the shop,,\n`))).notes).toMatch(
        /--skip-footer .* 2\b/,
      )
  })

  test('a short row among the records is no footer', async () => {
    const { message } = await expectCode(
      intoTable(csv(`${BODY}x\n2024-01-05,a,1\n`)),
      'INVALID_FILE',
      /Line 5/,
    )
    expect(message).not.toContain('--skip-footer')
  })
})

test('quotes that swallow a record get a note, and literalQuotes reads them as text', async () => {
  expect((await intoTable(sample('stray-quotes.tsv'))).notes).toMatch(/Line 2.*--literal-quotes/)
  expect((await intoTable(sample('stray-quotes.tsv'), { literalQuotes: true })).rows).toEqual([
    { id: 1, title: '"open', n: 7 },
    { id: 2, title: '12"', n: 8 },
  ])
  await expectCode(intoTable(fileOf('a.tsv', 'a\tb\n1\t"x\n')), 'INVALID_FILE', /--literal-quotes/)
})

test.each([
  ['\ufeff <HTML lang="en">\n<p>a,b', /web page/],
  ['<?xml version="1.0"?>\n<a/>', /XML/],
  ['%PDF-1.7\n', /PDF/],
  ['BZh91AY&SY', /compressed/],
  ['version https://git-lfs.github.com/spec/v1\noid sha256:0\n', /Git LFS/],
  ['{"error":"not found"}', /JSON.*--format/],
])('%j is refused as what it is', async (text, message) => {
  await expectCode(intoTable(csv(text)), 'INVALID_FILE', message)
})

test('a web page is refused under any name, and a lone line gets a note', async () => {
  for (const format of [undefined, 'json'])
    await expectCode(intoTable(sample('web-page.csv'), { format }), 'INVALID_FILE', /web page/)
  expect((await intoTable(csv('404: Not Found'))).notes).toMatch(/no records/)
})
