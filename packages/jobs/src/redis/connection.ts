import { createHash } from 'node:crypto';
import { Redis } from 'ioredis';
import type { Logger } from 'pino';
import { messageOf, unavailable } from '../failures.ts';

const COMMAND_TIMEOUT_MILLISECONDS = 5000;

/**
 * While Redis is away, a `prompt` connection fails its commands, as an HTTP request needs; a `patient` one holds them
 * until Redis is back, as BullMQ and a running task need.
 */
export function connectRedis(url: string, temper: 'prompt' | 'patient', log?: Logger): Redis {
  const options = {
    retryStrategy: (tries: number): number => Math.min(tries * 50, 500),
    keepAlive: 10_000,
    ...(temper === 'patient'
      ? { maxRetriesPerRequest: null }
      : { maxRetriesPerRequest: 0, enableOfflineQueue: false, commandTimeout: COMMAND_TIMEOUT_MILLISECONDS }),
  };
  const socketPath = /^(?:unix:(?:\/\/)?)?(\/.*)$/.exec(url)?.[1];
  const redis = socketPath ? new Redis({ ...options, path: socketPath }) : new Redis(url, options);
  let isAway = false;
  redis.on('error', (error) => {
    if (!isAway) log?.warn({ reason: messageOf(error) }, 'Redis is not available; trying again');
    isAway = true;
  });
  redis.on('ready', () => {
    if (isAway) log?.info('Redis is available');
    isAway = false;
  });
  return redis;
}

export async function redisCall<T>(command: Promise<T>): Promise<T> {
  try {
    return await command;
  } catch (error) {
    throw unavailable('Redis', error);
  }
}

export type Script = (redis: Redis, prefix: string, ...values: (string | number)[]) => Promise<unknown>;

/** A Lua script, in which `prefix` starts every key and the other values have the names in `parameters`. */
export function script(parameters: string, body: string): Script {
  const source = `local prefix, ${parameters} = unpack(ARGV)\nlocal call = redis.call\n${body}`;
  const sha = createHash('sha1').update(source).digest('hex');
  return (redis, ...values) =>
    redisCall(
      redis.evalsha(sha, 0, ...values).catch((error) => {
        if (!messageOf(error).startsWith('NOSCRIPT')) throw error;
        return redis.eval(source, 0, ...values);
      }),
    );
}

export interface Page<T> {
  readonly items: T[];
  readonly nextCursor: string | null;
}

export interface PageQuery {
  readonly cursor?: string;
  readonly limit: number;
}

/** Pages through a sorted set of ids, the newest first. The cursor is the last id given, so pages never shift. */
export async function pageOf<T>(
  redis: Redis,
  key: string,
  { cursor, limit }: PageQuery,
  read: (id: string) => Promise<T | undefined>,
): Promise<Page<T>> {
  const ids = await redisCall(redis.zrevrangebylex(key, cursor ? `(${cursor}` : '+', '-', 'LIMIT', 0, limit + 1));
  const items = await Promise.all(ids.slice(0, limit).map(read));
  return { items: items.filter((item) => item !== undefined), nextCursor: ids.length > limit ? ids[limit - 1] : null };
}
