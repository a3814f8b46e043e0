const { connect } = require('dbix-nosql')

// The driver's binary is loaded once for all the files, each of which has a realm of its own.
test('errors keep their codes', async () => {
  const store = await connect(':memory:')
  await store.execute('create table t (a unique)')
  await expect(store.execute('insert into t values (1), (1)')).rejects.toMatchObject({ code: 'UNIQUE' })
  await store.close()
})
