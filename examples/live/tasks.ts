// npx tsx examples/live/tasks.ts add|done <title> [path or URL]
import { connect } from 'dbix-nosql'
import { tasksIn } from './model.js'

const [action, title, target = 'tasks.sqlite'] = process.argv.slice(2)
if (!title || (action !== 'add' && action !== 'done'))
  throw new Error('Usage: tasks.ts add|done <title> [db]')

const store = await connect(target)
const tasks = tasksIn(store)
if (action === 'add') await tasks.set(title, { title, done: false, added: new Date() })
else if (!(await tasks.patch(title, { done: true }))) console.error('There is no such task.')
await store.close()
