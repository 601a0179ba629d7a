import { createHash } from 'node:crypto';
import { closeSync, openSync } from 'node:fs';
import { bytesOf, writeAll } from './file-bytes.ts';

export interface FileDigest {
  readonly bytes: number;
  readonly sha256: string;
}

/** A new file that is hashed as it is written, so that a film need not be read back. */
export class HashedFile {
  readonly #hash = createHash('sha256');
  readonly #descriptor: number;
  #bytes = 0;
  #isOpen = true;

  constructor(path: string) {
    this.#descriptor = openSync(path, 'w');
  }

  append(view: ArrayBufferView): void {
    writeAll(this.#descriptor, view);
    this.#hash.update(bytesOf(view));
    this.#bytes += view.byteLength;
  }

  finish(): FileDigest {
    this.close();
    return { bytes: this.#bytes, sha256: this.#hash.digest('hex') };
  }

  close(): void {
    if (!this.#isOpen) return;
    this.#isOpen = false;
    closeSync(this.#descriptor);
  }
}
