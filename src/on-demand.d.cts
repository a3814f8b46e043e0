interface Stemmer {
  stem(word: string): string
}

export function porter2(): Stemmer
export function snowball(): { newStemmer(language: string): Stemmer }
