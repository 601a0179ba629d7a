import { type AudioReader, downmix, readMono, type Span } from '@sunder/dsp/audio';
import { Scope } from '@sunder/kernels/memory';
import { conformCopy } from '../timeline/conform-copy.ts';
import type { CopyLocation, CopyPiece } from '../timeline/location.ts';
import { bleedErrorSharesOf } from './bleed-error.ts';
import { departuresOf } from './departure.ts';
import { errorSharesOf } from './estimate-error.ts';
import { levelsOf } from './levels.ts';
import { blockSamplesFor, judgeFramingFor, type Levels } from './readings.ts';
import { tilesOf } from './tiles.ts';

export interface Located {
  readonly audio: AudioReader;
  readonly location: CopyLocation;
}

/** Some whole blocks of the mixture, after separation. */
export interface Excerpt {
  readonly span: Span;
  readonly stem: readonly Float32Array[];
  /** The mixture less this stem, and less any other whose waveform is known. */
  readonly remainder: readonly Float32Array[];
}

/** The part of a span that a piece covers, counted from the span's start. It is empty where they do not meet. */
export function partOf({ startSeconds, endSeconds }: CopyPiece, span: Span, sampleRateHz: number): Span {
  const [start, end] = [startSeconds, endSeconds].map((seconds) =>
    Math.max(0, Math.min(span.sampleCount, Math.round(seconds * sampleRateHz) - span.startSample)),
  );
  return { startSample: start, sampleCount: end - start };
}

export function cutTo(channels: readonly Float32Array[], { startSample, sampleCount }: Span): Float32Array[] {
  return channels.map((samples) => samples.subarray(startSample, startSample + sampleCount));
}

/** A stem's levels, and the estimated energy of its error, for each block. */
export function measureStem(excerpt: Excerpt, references: readonly Located[]): Levels & { error: number[] } {
  const { sampleRateHz } = references[0].audio;
  const levels = levelsOf(excerpt.stem, blockSamplesFor(sampleRateHz));
  const tiles = tilesOf(excerpt.stem, excerpt.remainder, judgeFramingFor(sampleRateHz), sampleRateHz);
  const shares = errorSharesOf(tiles, departuresAlong(excerpt, references));
  const inTurns = references.every(({ location }) => location.kind === 'bleed') ? bleedErrorSharesOf(tiles) : shares;
  return { ...levels, error: levels.energy.map((energy, block) => energy * Math.max(shares[block], inTurns[block])) };
}

/** For each frame. Every use has an equaliser of its own, and where several sound, the nearest to the stem counts. */
function departuresAlong({ span, stem }: Excerpt, references: readonly Located[]): Float64Array {
  const { sampleRateHz } = references[0].audio;
  const framing = judgeFramingFor(sampleRateHz);
  const { hopSamples } = framing;
  const departures = new Float64Array(span.sampleCount / hopSamples).fill(1);
  for (const { audio, location } of references)
    for (const piece of location.pieces) {
      using scope = new Scope();
      const covered = partOf(piece, span, sampleRateHz);
      const firstFrame = Math.ceil(covered.startSample / hopSamples);
      const frameCount = Math.floor((covered.startSample + covered.sampleCount) / hopSamples) - firstFrame;
      if (frameCount <= 0) continue;
      const part = { startSample: firstFrame * hopSamples, sampleCount: frameCount * hopSamples };
      const inMixture = { ...part, startSample: span.startSample + part.startSample };
      const aligned = scope.own(conformCopy(monoOf(audio), { ...location, pieces: [piece] }, inMixture));
      const own = departuresOf(scope.own(downmix(cutTo(stem, part))), aligned[0], framing, sampleRateHz);
      for (const [frame, share] of own.entries())
        departures[firstFrame + frame] = Math.min(departures[firstFrame + frame], share);
    }
  return departures;
}

export function monoOf(audio: AudioReader): AudioReader {
  const { sampleRateHz, sampleCount } = audio;
  return { sampleRateHz, sampleCount, channelCount: 1, read: (start, count) => [readMono(audio, start, count)] };
}
