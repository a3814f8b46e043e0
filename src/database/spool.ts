import { randomBytes } from 'node:crypto'
import { type FileHandle, open, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

/** A temporary file that even a killed process does not leave behind. */
export async function namelessFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `dbix-nosql-${randomBytes(8).toString('hex')}`)
  const file = await open(path, 'wx+', 0o600)
  await rm(path)
  return file
}

/** Keeps batches on disk until they are read back. */
export class Spool<Batch> {
  #file: FileHandle | undefined
  readonly #sizes: number[] = []

  async add(batch: Batch): Promise<void> {
    this.#file ??= await namelessFile()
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
