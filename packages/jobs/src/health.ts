import type { Readiness } from '@sunder/contracts/job';
import type { Backend } from './backend.ts';
import { messageOf, systemCodeOf, within } from './failures.ts';
import { layout } from './store/layout.ts';

const PROBE_MILLISECONDS = 3000;

async function verdictOf(probe: Promise<unknown>): Promise<string> {
  try {
    await within(PROBE_MILLISECONDS, probe);
    return 'ok';
  } catch (error) {
    // Anyone may read this, and a system error's message holds paths and addresses where its code does not.
    const cause = (error as Error).cause ?? error;
    return systemCodeOf(cause) ?? messageOf(cause);
  }
}

/** Writes to both, since a full disk or a read-only replica still answers reads. */
export async function checkReadiness({ redis, keyPrefix, store }: Backend): Promise<Readiness> {
  const [redisVerdict, storeVerdict] = await Promise.all([
    redis.status === 'ready' ? verdictOf(redis.set(`${keyPrefix}probe`, 1, 'EX', 60)) : 'not connected',
    verdictOf(store.put(layout.probe, Buffer.from('ok\n'))),
  ]);
  return { ready: redisVerdict === 'ok' && storeVerdict === 'ok', redis: redisVerdict, store: storeVerdict };
}
