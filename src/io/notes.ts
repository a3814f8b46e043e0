const MOST_OF_A_KIND = { 'repeated headers': 5, columns: 1000 }

/** What an import tells its user. A file can have any number of columns, so their notes are bounded. */
export class Notes {
  readonly #texts: string[] = []
  readonly #counts = new Map<keyof typeof MOST_OF_A_KIND, number>()
  /** A note that may explain why the import fails, and is then added to the error. */
  advice: string | undefined

  add(text: string, kind?: keyof typeof MOST_OF_A_KIND): void {
    if (kind) this.#counts.set(kind, (this.#counts.get(kind) ?? 0) + 1)
    if (!kind || (this.#counts.get(kind) as number) <= MOST_OF_A_KIND[kind]) this.#texts.push(text)
  }

  /** Only the first advice counts. */
  advise(text: string): void {
    if (this.advice === undefined) this.add(text)
    this.advice ??= text
  }

  get all(): string[] {
    const leftOut = [...this.#counts]
      .filter(([kind, count]) => count > MOST_OF_A_KIND[kind])
      .map(([kind, count]) => `There are ${count - MOST_OF_A_KIND[kind]} more notes on ${kind}.`)
    return [...this.#texts, ...leftOut]
  }
}
