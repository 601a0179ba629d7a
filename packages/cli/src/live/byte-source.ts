/** A pipe's bytes, in the amounts that its reader asks for. */
export class ByteSource {
  readonly #chunks: AsyncIterator<Buffer>;
  #held: Buffer = Buffer.alloc(0);

  constructor(chunks: AsyncIterable<Buffer>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  /** The largest multiple of `unitBytes` that has arrived, up to `mostBytes`. Less than one unit only at the end. */
  async read(unitBytes: number, mostBytes = unitBytes): Promise<Buffer> {
    while (this.#held.length < unitBytes) {
      const { done, value } = await this.#chunks.next();
      if (done) break;
      this.#held = Buffer.concat([this.#held, value]);
    }
    const available = Math.min(this.#held.length, mostBytes);
    const bytes = this.#held.subarray(0, available - (available % unitBytes) || available);
    this.#held = this.#held.subarray(bytes.length);
    return bytes;
  }

  async skip(byteCount: number): Promise<void> {
    for (let left = byteCount; left > 0; ) {
      const { length } = await this.read(1, left);
      left = length === 0 ? 0 : left - length;
    }
  }
}
