import { randomBytes } from 'node:crypto';
import { copyFile, link, mkdir, open, readdir, rename, rm, stat, statfs, symlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Readable } from 'node:stream';
import { systemCodeOf } from '../failures.ts';
import { type ByteRange, type Content, checkKey, type Store, type StoredObject, storeCall } from './store.ts';

const READ_CHUNK_BYTES = 256 * 1024;
const MOST_RESERVE_BYTES = 256 * 2 ** 20;
const RESERVE_SHARE = 0.02;

export async function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (systemCodeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

export async function flushToDisk(path: string): Promise<void> {
  const handle = await open(path, 'r');
  await handle.sync().finally(() => handle.close());
}

/** Audio never keeps the disk's last bytes: a Redis on the same disk must still be able to record a deletion. */
async function checkReserve(path: string): Promise<void> {
  const { bavail, blocks, bsize } = await statfs(path);
  if (bavail * bsize < Math.min(MOST_RESERVE_BYTES, RESERVE_SHARE * blocks * bsize)) {
    throw Object.assign(new Error('Only the reserve is left'), { code: 'ENOSPC' });
  }
}

/** A store in a folder, which any number of processes may share. Each key is a file's path. */
export class FolderStore implements Store {
  readonly isLocal = true;
  readonly #root: string;

  constructor(root: string) {
    this.#root = root;
  }

  put(key: string, content: Content): Promise<void> {
    return this.#publish(key, async (draft) => {
      await writeFile(draft, content);
      if (!(content instanceof Uint8Array)) await checkReserve(draft);
    });
  }

  putFile(key: string, path: string): Promise<void> {
    return this.#publish(key, async (draft) => {
      await link(path, draft).catch(() => copyFile(path, draft));
      await checkReserve(draft);
    });
  }

  get(key: string, range?: ByteRange): Promise<Readable | undefined> {
    const path = this.#pathOf(key);
    return storeCall(async () => {
      const handle = await unlessMissing(open(path, 'r'));
      const bounds = range && { start: range.startByte, end: range.endByte - 1 };
      return handle?.createReadStream({ ...bounds, highWaterMark: READ_CHUNK_BYTES });
    });
  }

  getFile(key: string, path: string): Promise<boolean> {
    const stored = this.#pathOf(key);
    return storeCall(async () => {
      if (!(await unlessMissing(stat(stored)))) return false;
      await symlink(stored, path).catch(() => copyFile(stored, path));
      return true;
    });
  }

  list(prefix: string): Promise<StoredObject[]> {
    const folder = this.#pathOf(prefix);
    return storeCall(async () => {
      const objects: StoredObject[] = [];
      for (const name of (await unlessMissing(readdir(folder))) ?? []) {
        const key = `${prefix}/${name}`;
        const found = await unlessMissing(stat(join(folder, name)));
        if (found?.isDirectory()) objects.push(...(await this.list(key)));
        else if (found) objects.push({ key, bytes: found.size, modifiedAt: found.mtime });
      }
      return objects;
    });
  }

  folders(prefix: string): Promise<string[]> {
    const folder = this.#pathOf(prefix);
    return storeCall(async () => {
      const entries = (await unlessMissing(readdir(folder, { withFileTypes: true }))) ?? [];
      return entries.filter((entry) => entry.isDirectory()).map((entry) => entry.name);
    });
  }

  remove(key: string): Promise<void> {
    const path = this.#pathOf(key);
    return storeCall(() => rm(path, { force: true }));
  }

  removeFolder(prefix: string): Promise<void> {
    const folder = this.#pathOf(prefix);
    return storeCall(() => rm(folder, { recursive: true, force: true, maxRetries: 3 }));
  }

  /** Drafts are files beside their key, so `list` shows them and they go with their folder. */
  async discardUnfinished(): Promise<void> {}

  close(): void {}

  #pathOf(key: string): string {
    return join(this.#root, checkKey(key));
  }

  #publish(key: string, write: (draft: string) => Promise<void>): Promise<void> {
    const path = this.#pathOf(key);
    const draft = join(dirname(path), `.draft-${randomBytes(8).toString('hex')}`);
    return storeCall(async () => {
      await mkdir(dirname(path), { recursive: true });
      try {
        await write(draft);
        await flushToDisk(draft);
        await rename(draft, path);
        // Some network file systems cannot flush a folder.
        await flushToDisk(dirname(path)).catch(() => {});
      } finally {
        await rm(draft, { force: true });
      }
    });
  }
}
