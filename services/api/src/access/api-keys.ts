import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import { SunderError } from '@sunder/contracts/errors';
import type { Token } from '@sunder/contracts/job';

const ENTRY = /^(?:([\w.-]{1,64}):)?([\w.~+/=-]{16,})$/;
const TOKEN_SECONDS = 3600;

interface Key {
  readonly owner: string;
  readonly digest: Buffer;
}

function sha256(text: string | Buffer): Buffer {
  return createHash('sha256').update(text).digest();
}

function tokenOf(key: Key, expirySeconds: number): string {
  return `${expirySeconds}.${createHmac('sha256', key.digest).update(`token ${expirySeconds}`).digest('base64url')}`;
}

/** The operator's keys, each `NAME:SECRET` or `SECRET`. Keys of one name own the same jobs, so a key can be replaced. */
export class ApiKeys {
  readonly #keys: Key[];

  constructor(entries: readonly string[]) {
    this.#keys = entries.map((entry, index) => {
      const [, name, secret] = ENTRY.exec(entry) ?? [];
      if (!secret) {
        const rule = 'write NAME:SECRET, with a secret of at least 16 letters, digits and . _ ~ + / = -';
        throw new SunderError('invalid-setting', `Key ${index + 1} of SUNDER_API_KEYS is not usable: ${rule}.`);
      }
      const digest = sha256(secret);
      // The owner is stored and logged, and the digest signs tokens, so one must not give the other away.
      return { owner: name ?? `key-${sha256(digest).toString('hex', 0, 8)}`, digest };
    });
    const clash = this.#keys.findIndex(
      (key) => this.#keys.find(({ digest }) => digest.equals(key.digest))?.owner !== key.owner,
    );
    if (clash >= 0) {
      const finding = `Key ${clash + 1} of SUNDER_API_KEYS has the secret of another name`;
      throw new SunderError('invalid-setting', `${finding}, so both would own the same jobs: give it its own.`);
    }
  }

  get owners(): string[] {
    return [...new Set(this.#keys.map(({ owner }) => owner))];
  }

  get isEmpty(): boolean {
    return this.#keys.length === 0;
  }

  ownerOfSecret(secret: string): string | undefined {
    return this.#keyOf(secret)?.owner;
  }

  /** A token for URLs, where a browser cannot set a header. It dies with its key. */
  tokenFor(secret: string): Token {
    const key = this.#keyOf(secret);
    const expirySeconds = Math.floor(Date.now() / 1000) + TOKEN_SECONDS;
    return { token: key ? tokenOf(key, expirySeconds) : '', expiresAt: new Date(expirySeconds * 1000).toISOString() };
  }

  ownerOfToken(token: string): string | undefined {
    const expirySeconds = Number.parseInt(token, 10);
    if (!(expirySeconds * 1000 > Date.now())) return undefined;
    const digest = sha256(token);
    return this.#keys.filter((key) => timingSafeEqual(digest, sha256(tokenOf(key, expirySeconds))))[0]?.owner;
  }

  /** Compares digests, with every key, so the time taken tells nothing of a secret's length, content or place. */
  #keyOf(secret: string): Key | undefined {
    const digest = sha256(secret);
    return this.#keys.filter((key) => timingSafeEqual(digest, key.digest))[0];
  }
}
