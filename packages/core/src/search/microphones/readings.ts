import type { AudioReader } from '@sunder/dsp/audio';
import { gccPhatOfSpectra } from '@sunder/dsp/gcc-phat';
import { spectrumOf } from '@sunder/dsp/spectrum';
import { energyOf } from '@sunder/kernels/samples';
import type { CopyPiece } from '../../timeline/location.ts';
import { referenceSecondsAt } from '../../timeline/path.ts';
import { totalSecondsOf } from '../../timeline/stretches.ts';
import { mixtureSignalsOf, searchSignalsOf } from '../copies/search-signals.ts';

/** How two microphones hear whoever speaks in one block. */
export interface Reading {
  readonly seconds: number;
  /** The reference's time less the mixture's. It is larger for a speaker who is nearer to the mixture's microphone. */
  readonly offsetSeconds: number;
  /** The mixture's level over the reference's. */
  readonly levelDb: number;
  readonly coherence: number;
}

const BLOCK_SAMPLES = 4096;
/** Sound crosses a room of 13 m in this time. */
export const ROOM_SECONDS = 0.04;
const LEAST_SIGNIFICANCE = 6;
/** Clocks drift this far apart in an hour or two. */
const SAME_OFFSET_SECONDS = 0.5;
/** The pieces share about this many blocks, so a film costs no more than two minutes do. */
const MOST_BLOCKS = 480;

/** Reads the delay and the levels along the pieces that the search for copies found, wherever the two signals agree. */
export function readingsAlong(mixture: AudioReader, reference: AudioReader, pieces: readonly CopyPiece[]): Reading[] {
  const signals = [mixtureSignalsOf(mixture), searchSignalsOf(reference)];
  const rateHz = signals[0].plain.sampleRateHz;
  const stepSeconds = Math.max(BLOCK_SAMPLES / 2 / rateHz, totalSecondsOf(pieces) / MOST_BLOCKS);
  const readingAt = (seconds: number, referenceSeconds: number): Reading | null => {
    const starts = [seconds, referenceSeconds].map((at) => Math.round(at * rateHz));
    const blocksOf = (signal: 'plain' | 'white'): Float32Array[] =>
      signals.map((each, index) => each[signal].read(starts[index] - BLOCK_SAMPLES / 2, BLOCK_SAMPLES)[0]);
    const [here, there] = blocksOf('white').map((samples) => spectrumOf(samples));
    const { significance, delaySamples, coherence } = gccPhatOfSpectra(here, there, {
      maxDelaySamples: ROOM_SECONDS * rateHz,
    });
    const [energy, otherEnergy] = blocksOf('plain').map(energyOf);
    if (!(significance >= LEAST_SIGNIFICANCE && energy > 0 && otherEnergy > 0)) return null;
    const offsetSeconds = (starts[1] - starts[0] - delaySamples) / rateHz;
    return { seconds, offsetSeconds, levelDb: 10 * Math.log10(energy / otherEnergy), coherence };
  };
  const usual = usualPiecesOf(pieces);
  const readings = pieces.flatMap((piece) => {
    const { startSeconds, endSeconds, path } = piece;
    const distanceOf = (other: CopyPiece): number => Math.abs(other.startSeconds - startSeconds);
    const nearest = usual.reduce((best, other) => (distanceOf(other) < distanceOf(best) ? other : best));
    const count = Math.ceil((endSeconds - startSeconds) / stepSeconds);
    return Array.from({ length: count }, (_, block) => {
      const seconds = startSeconds + ((block + 0.5) * (endSeconds - startSeconds)) / count;
      // A sound that returns, such as a jingle, may have been found at its other place.
      const inStep = nearest === piece ? null : readingAt(seconds, seconds + offsetOf(nearest));
      return inStep ?? readingAt(seconds, referenceSecondsAt(path, seconds)) ?? [];
    }).flat();
  });
  signals[1].release();
  return readings.sort((a, b) => a.seconds - b.seconds);
}

/** The pieces at the offset that holds for longest. */
function usualPiecesOf(pieces: readonly CopyPiece[]): CopyPiece[] {
  const offsets = pieces.map(offsetOf);
  const groupAt = (offset: number): CopyPiece[] =>
    pieces.filter((_, at) => Math.abs(offsets[at] - offset) < SAME_OFFSET_SECONDS);
  const lengths = offsets.map((offset) => totalSecondsOf(groupAt(offset)));
  return groupAt(offsets[lengths.indexOf(Math.max(...lengths))]);
}

function offsetOf({ startSeconds, path }: CopyPiece): number {
  return referenceSecondsAt(path, startSeconds) - startSeconds;
}
