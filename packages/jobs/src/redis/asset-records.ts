import type { Redis } from 'ioredis';
import type { AssetManifest } from '../manifests.ts';
import { type Page, type PageQuery, pageOf, redisCall, script } from './connection.ts';

export interface AssetRecord extends AssetManifest {
  /** When it was uploaded or last named in a job, in milliseconds since 1970. */
  readonly usedAt: number;
}

const createAsset = script(
  'id, owner, manifest, now',
  `if call('EXISTS', prefix .. 'asset:' .. id, prefix .. 'deleted:' .. id) > 0 then return end
  call('HSET', prefix .. 'asset:' .. id, 'manifest', manifest, 'owner', owner)
  call('ZADD', prefix .. 'assets:' .. owner, 0, id)
  call('ZADD', prefix .. 'assets-used', now, id)`,
);

const deleteAsset = script(
  'id',
  `local user = call('SINTER', prefix .. 'asset-users:' .. id, prefix .. 'open')[1]
  if user then return user end
  local owner = call('HGET', prefix .. 'asset:' .. id, 'owner')
  if not owner then return false end
  call('DEL', prefix .. 'asset:' .. id, prefix .. 'asset-users:' .. id)
  call('ZREM', prefix .. 'assets:' .. owner, id)
  call('ZREM', prefix .. 'assets-used', id)
  call('SET', prefix .. 'deleted:' .. id, 1, 'EX', 7 * 86400)
  return false`,
);

export class AssetRecords {
  readonly #redis: Redis;
  readonly #prefix: string;

  constructor(redis: Redis, prefix: string) {
    this.#redis = redis;
    this.#prefix = prefix;
  }

  async create(manifest: AssetManifest): Promise<AssetRecord> {
    const usedAt = Date.now();
    await createAsset(this.#redis, this.#prefix, manifest.id, manifest.owner, JSON.stringify(manifest), usedAt);
    return { ...manifest, usedAt };
  }

  async get(id: string): Promise<AssetRecord | undefined> {
    const [manifest, usedAt] = await redisCall(
      Promise.all([
        this.#redis.hget(`${this.#prefix}asset:${id}`, 'manifest'),
        this.#redis.zscore(`${this.#prefix}assets-used`, id),
      ]),
    );
    return manifest ? { ...JSON.parse(manifest), usedAt: Number(usedAt) } : undefined;
  }

  list(owner: string, query: PageQuery): Promise<Page<AssetRecord>> {
    return pageOf(this.#redis, `${this.#prefix}assets:${owner}`, query, (id) => this.get(id));
  }

  idsUnusedSince(epochMilliseconds: number): Promise<string[]> {
    const key = `${this.#prefix}assets-used`;
    return redisCall(this.#redis.zrangebyscore(key, '-inf', epochMilliseconds, 'LIMIT', 0, 1000));
  }

  /** Deletes nothing while a job that has not ended needs the asset, and gives that job's id. */
  async delete(id: string): Promise<string | undefined> {
    return ((await deleteAsset(this.#redis, this.#prefix, id)) as string | null) || undefined;
  }
}
