import type Pg from 'pg'

/** pg binds the login to the TLS channel where it can. This client refuses a login in which it cannot. */
export function withChannelBinding(Client: typeof Pg.Client): typeof Pg.Client {
  return class extends Client {
    constructor(config?: string | Pg.ClientConfig) {
      super(config)
      const { connection } = this
      let isOffered = false
      let isProved = false
      const refuse = (): void => {
        // A destroyed socket takes no password, and the error reaches whoever is connecting.
        connection.stream.destroy()
        connection.emit(
          'error',
          new Error('The server does not offer the channel binding that the URL requires'),
        )
      }
      connection.on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
        isOffered = mechanisms.includes('SCRAM-SHA-256-PLUS')
        if (!isOffered) refuse()
      })
      connection.on('authenticationSASLFinal', () => {
        isProved = isOffered
      })
      connection.on('authenticationCleartextPassword', refuse).on('authenticationMD5Password', refuse)
      connection.on('authenticationOk', () => isProved || refuse())
    }
  }
}
