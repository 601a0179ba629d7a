import { type FileDigest, HashedFile } from '../hashed-file.ts';
import type { Metadata } from '../metadata.ts';
import { interleavedBlocks } from '../raw-audio.ts';
import { floatsToPcm } from './pcm.ts';
import { type WavShape, wavFrame } from './wav-frame.ts';

/** Streams samples into a WAV file whose length is known from the start. */
export class WavWriter {
  /** Samples that were past full scale at an integer depth. */
  clippedCount = 0;
  readonly #file: HashedFile;
  readonly #shape: WavShape;
  readonly #tail: Buffer;
  readonly #uniform: () => number;
  #writtenSamples = 0;

  /** `uniform` draws the dither, from [0, 1). */
  constructor(path: string, shape: WavShape, metadata: Metadata, uniform: () => number) {
    const { head, tail } = wavFrame(shape, metadata);
    this.#shape = shape;
    this.#tail = tail;
    this.#uniform = uniform;
    this.#file = new HashedFile(path);
    try {
      this.#file.append(head);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  write(channels: readonly Float32Array[]): void {
    const { depth } = this.#shape;
    for (const block of interleavedBlocks(channels)) {
      const { bytes, clippedCount } =
        depth === 32 ? { bytes: block, clippedCount: 0 } : floatsToPcm(block, depth, this.#uniform);
      this.#file.append(bytes);
      this.clippedCount += clippedCount;
    }
    this.#writtenSamples += channels[0].length;
  }

  finish(): FileDigest {
    if (this.#writtenSamples !== this.#shape.sampleCount) {
      throw new Error(`A WAV file of ${this.#shape.sampleCount} samples was given ${this.#writtenSamples}.`);
    }
    this.#file.append(this.#tail);
    return this.#file.finish();
  }

  close(): void {
    this.#file.close();
  }
}
