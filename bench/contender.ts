import type { City } from '../examples/city-data.js'

export type Durability = 'full' | 'relaxed'
export type Pair = [key: string, city: City]
export type Maybe<T> = T | Promise<T>

/** One way of storing the cities, indexed on name, country and population. */
export interface Contender {
  bulkSet(pairs: Pair[]): Maybe<unknown>
  get(key: string): Maybe<City | undefined>
  set(key: string, city: City): Maybe<unknown>
  /** In key order. */
  named(name: string): Maybe<City[]>
  /** The 20 most populous below a population, ties in key order. */
  top20(below: number): Maybe<City[]>
  close(): Maybe<unknown>
}

export type OpenContender = (target: string, durability: Durability) => Promise<Contender>
