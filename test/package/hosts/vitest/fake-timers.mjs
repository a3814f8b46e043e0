import { vi } from 'vitest'

vi.useFakeTimers(JSON.parse(process.env.FAKE_TIMERS))
