import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { PeakLevel } from '@sunder/contracts/preview';
import { bytesOf } from '@sunder/media/file-bytes';

const FINEST_BIN_SAMPLES = 256;
const BINS_IN_NEXT = 16;
/** A further level is kept only where the one before would be a large download for one screen. */
const MOST_COARSEST_BINS = 16_384;

/** One level's open bin. A full one goes to the file, and into the next level. */
class Level implements PeakLevel {
  readonly file: string;
  readonly binSamples: number;
  /** [track][lowest, highest] */
  readonly bin: Float32Array;
  filledSamples = 0;
  readonly #path: string;
  readonly #next: Level | undefined;
  #unwritten: number[] = [];

  constructor(folder: string, binSamples: number, trackCount: number, next?: Level) {
    this.file = `peaks-${binSamples}.f32`;
    this.binSamples = binSamples;
    this.bin = new Float32Array(2 * trackCount);
    this.#path = join(folder, this.file);
    this.#next = next;
    writeFileSync(this.#path, '');
  }

  /** `isLast` closes a bin that is not full. */
  advance(sampleCount: number, isLast = false): void {
    this.filledSamples += sampleCount;
    if (this.filledSamples < this.binSamples && !isLast) return;
    const { bin, filledSamples } = this;
    if (filledSamples > 0) this.#unwritten.push(...bin);
    const above = this.#next?.bin ?? [];
    for (let at = 0; at < above.length; at += 2) {
      above[at] = Math.min(above[at], bin[at]);
      above[at + 1] = Math.max(above[at + 1], bin[at + 1]);
    }
    this.#next?.advance(filledSamples, isLast);
    bin.fill(0);
    this.filledSamples = 0;
    if (this.#unwritten.length < 2 ** 16 && !isLast) return;
    appendFileSync(this.#path, bytesOf(Float32Array.from(this.#unwritten)));
    this.#unwritten = [];
  }
}

/** Writes the waveform peaks of a job's stems and of their sum, at every zoom, as the stems go by. */
export class PeakFiles {
  readonly #levels: Level[] = [];
  readonly #sum = new Float32Array(FINEST_BIN_SAMPLES);
  #peak = 0;

  constructor(folder: string, stemCount: number, sampleCount: number) {
    let binSamples = FINEST_BIN_SAMPLES;
    while (sampleCount / binSamples > MOST_COARSEST_BINS) binSamples *= BINS_IN_NEXT;
    for (; binSamples >= FINEST_BIN_SAMPLES; binSamples /= BINS_IN_NEXT) {
      this.#levels.unshift(new Level(folder, binSamples, stemCount + 1, this.#levels[0]));
    }
  }

  /** `block` is [stem][channel], of any length. */
  write(block: readonly Float32Array[][]): void {
    const [finest] = this.#levels;
    const { length } = block[0][0];
    for (let start = 0; start < length; ) {
      const count = Math.min(length - start, FINEST_BIN_SAMPLES - finest.filledSamples);
      for (const channel of block[0].keys()) {
        const sum = this.#sum.fill(0);
        for (const [stem, channels] of block.entries()) {
          const samples = channels[channel];
          for (let index = 0; index < count; index++) sum[index] += samples[start + index];
          this.#widen(stem, samples, start, start + count);
        }
        this.#widen(block.length, sum, 0, count);
      }
      finest.advance(count);
      start += count;
    }
  }

  finish(): { peak: number; peakLevels: PeakLevel[] } {
    this.#levels[0].advance(0, true);
    return { peak: this.#peak, peakLevels: this.#levels.map(({ file, binSamples }) => ({ file, binSamples })) };
  }

  #widen(track: number, samples: Float32Array, start: number, end: number): void {
    const { bin } = this.#levels[0];
    let lowest = bin[2 * track];
    let highest = bin[2 * track + 1];
    for (let index = start; index < end; index++) {
      const sample = samples[index];
      if (sample < lowest) lowest = sample;
      if (sample > highest) highest = sample;
    }
    bin[2 * track] = lowest;
    bin[2 * track + 1] = highest;
    this.#peak = Math.max(this.#peak, highest, -lowest);
  }
}
