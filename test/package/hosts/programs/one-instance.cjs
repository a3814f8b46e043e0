const names = ['dbix-nosql', 'dbix-nosql/io', 'dbix-nosql/keyv', 'dbix-nosql/session']

Promise.all(names.map((name) => import(name))).then((imported) => {
  const same = imported.flatMap((module, at) =>
    Object.keys(module).map((name) => require(names[at])[name] === module[name]),
  )
  console.log(JSON.stringify([same.length > 5, same.every(Boolean)]))
})
