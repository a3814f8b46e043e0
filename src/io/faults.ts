import { messageOf, quote, StoreError } from '../errors.js'

/** An option, as both a program and the command line spell it. */
export function option(name: string): string {
  const flag = `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`
  return `${flag} (the option ${name})`
}

export function badFile(message: string, line?: number): StoreError {
  const error = new StoreError('INVALID_FILE', message)
  return line === undefined ? error : onLine(error, line)
}

export function onLine(error: StoreError, line: number): StoreError {
  return new StoreError(error.code, `Line ${line}: ${error.message}`, { ...error, cause: error.cause, line })
}

export function overLimit(line: number, maxBytes: number): StoreError {
  const message = `The record is over ${maxBytes} bytes. Look for a quote or bracket that is never closed, or raise ${option('maxValueBytes')}.`
  return onLine(new StoreError('LIMIT', message), line)
}

/** Gives a code to a failure of the file system or of a stream, and leaves any other error as it is. */
export function ioError(cause: unknown, verb: 'read' | 'write', place: unknown): unknown {
  if (!('syscall' in Object(cause))) return cause
  const what = typeof place === 'string' ? quote(place) : 'the stream'
  const reason = messageOf(cause).replace(/, \w+( '.*')?$/s, '')
  return new StoreError('IO', `Cannot ${verb} ${what}: ${reason}. Check the path and the disk.`, { cause })
}

export function countLineBreaks(text: string): number {
  let count = 0
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++
  for (let at = text.indexOf('\r'); at >= 0; at = text.indexOf('\r', at + 1))
    if (text[at + 1] !== '\n') count++
  return count
}
