import { randomBytes } from 'node:crypto'
import { type FileHandle, open, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

/** Keeps batches on disk until they are read back. The file has no name, so even a killed process leaves none. */
export class Spool<Batch> {
  #file: FileHandle | undefined
  readonly #sizes: number[] = []

  async add(batch: Batch): Promise<void> {
    if (!this.#file) {
      const path = join(tmpdir(), `dbix-nosql-${randomBytes(8).toString('hex')}`)
      this.#file = await open(path, 'wx+', 0o600)
      await rm(path)
    }
    const bytes = (await import('node:v8')).serialize(batch)
    await this.#file.appendFile(bytes)
    this.#sizes.push(bytes.length)
  }

  async *batches(): AsyncGenerator<Batch> {
    let position = 0
    for (const size of this.#sizes) {
      const bytes = Buffer.allocUnsafe(size)
      await this.#file?.read(bytes, 0, size, position)
      position += size
      // JSON.parse would take longer, as it looks up every short string among those that it has met.
      yield (await import('node:v8')).deserialize(bytes)
    }
  }

  async close(): Promise<void> {
    await this.#file?.close()
  }
}
