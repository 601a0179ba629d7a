import type { Model } from '@sunder/contracts/model/model';
import { recordingsOfStage, referenceMentions, timelineOf, warpOfReference } from '@sunder/contracts/model/outline';
import { MIXTURE } from '@sunder/contracts/names';
import type { AudioReader, Span } from '@sunder/dsp/audio';
import { meanPowerOf } from '@sunder/dsp/audio';
import { frameCountOf, windowsOf } from '@sunder/dsp/stft';
import type { BandedMatrix } from '@sunder/kernels/banded';
import { transformFrames } from '@sunder/kernels/fft';
import { type ComplexMatrix, fill, frameRange, type Matrix, unsetComplexMatrix } from '@sunder/kernels/matrix';
import { release } from '@sunder/kernels/memory';
import { scaleSamples } from '@sunder/kernels/samples';
import { conformCopy } from '../copies/conform-copy.ts';
import type { Alignments } from '../survey.ts';
import { referenceSpanOf, warpBand } from '../warps/warp-frames.ts';
import { type Grid, targetOfFrames } from './grid.ts';

/** One stretch of the mixture, with all that is needed to find the matching stretch of each reference. */
export interface Excerpt extends Alignments {
  readonly mixture: readonly Float32Array[];
  readonly span: Span;
  readonly references: ReadonlyMap<string, AudioReader>;
}

/** The mixture or a reference as the model sees it, scaled to a mean power of about 1. */
export interface Recording {
  readonly id: string;
  readonly timeline: string;
  readonly channelCount: number;
  readonly frameCount: number;
  /** What its samples were multiplied by. */
  readonly gain: number;
  /** On its own timeline, unscaled. */
  readonly samples: readonly Float32Array[];
  /** For each frame, the frame of `samples` that it shows, or −1 off the path of its warp. */
  ownFrames(): Int32Array;
  /** Bins × every `frameStep`-th frame, for each channel. They are made anew, and are the caller's to release. */
  spectra(frameStep?: number): ComplexMatrix[];
  /** Fills a block with those of one channel, from the `first` of them on. Frames off a warp's path are silent. */
  transformInto(block: ComplexMatrix, channel: number, first: number, frameStep?: number): void;
  /** Rows × frames. */
  target(): Matrix;
}

/** Of a reference with nothing to align, the model sees at most this many pieces, spread over its length. */
const PIECE_COUNT = 12;
const PIECE_SECONDS = 5;
const PIECE_FADE_SECONDS = 0.02;

/** The mixture and each reference that the factors or sources use. */
export function loadRecordings(model: Model, excerpt: Excerpt, grid: Grid): Map<string, Recording> {
  const mentions = referenceMentions(model).filter(({ path }) => path[0] === 'references' || path[0] === 'factors');
  const ids = [MIXTURE, ...new Set(mentions.map(({ id }) => id))];
  const samples = new Map(ids.map((id) => [id, samplesOf(model, excerpt, id)]));
  const powers = new Map([...samples].map(([id, channels]) => [id, meanPowerOf(channels)]));
  const { framing } = grid;
  const windowEnergy = framing.frameSamples * (framing.window === 'hann' ? 3 / 8 : 1 / 2);

  const load = (id: string, channels: readonly Float32Array[]): Recording => {
    const power = balancedWith(model, id).reduce((sum, member) => sum + (powers.get(member) ?? 0), 0);
    const gain = power > 1e-30 ? 1 / Math.sqrt(power * windowEnergy) : 1;
    const warp = model.references[id]?.warp;
    const frameCount = frameCountOf(framing, warp === undefined ? channels[0].length : excerpt.span.sampleCount);
    const ownFrames = once(() => {
      if (warp === undefined) return Int32Array.from({ length: frameCount }, (_, frame) => frame);
      const { firstRows, offsets } = bandOfWarp(excerpt, warp, grid, 0);
      return firstRows.map((row, frame) => (offsets[frame + 1] > offsets[frame] ? row : -1));
    });
    const window = scaleSamples(windowsOf(framing).analysis.slice(), gain);
    const transformInto: Recording['transformInto'] = (block, channel, first, frameStep = 1) => {
      const samples = channels[channel];
      if (warp === undefined) return transformFrames(block, samples, window, framing.hopSamples * frameStep, first);
      for (let index = 0; index < block.real.columns; index++) {
        const [own, frame] = [ownFrames()[(first + index) * frameStep], frameRange(block, index, 1)];
        if (own >= 0) transformFrames(frame, samples, window, framing.hopSamples, own);
        else for (const part of [frame.real, frame.imaginary]) fill(part, 0);
      }
    };
    const spectra = (frameStep = 1): ComplexMatrix[] =>
      channels.map((_, channel) => {
        const spectrum = unsetComplexMatrix(grid.binCount, Math.ceil(frameCount / frameStep));
        transformInto(spectrum, channel, 0, frameStep);
        return spectrum;
      });
    return {
      id,
      timeline: timelineOf(model, id),
      channelCount: channels.length,
      frameCount,
      gain,
      samples: channels,
      ownFrames,
      spectra,
      transformInto,
      target: once(() => targetOfFrames(grid, channels.length, frameCount, transformInto)),
    };
  };
  return new Map([...samples].map(([id, channels]) => [id, load(id, channels)]));
}

/** Once a model has its starting values and its targets, only GEM reads a reference again. */
export function releaseReferenceSamples(model: Model, recordings: ReadonlyMap<string, Recording>): void {
  const readByGem = model.stages.flatMap((stage) => (stage.type === 'gem' ? recordingsOfStage(model, stage) : []));
  for (const { id, samples } of recordings.values()) if (id !== MIXTURE && !readByGem.includes(id)) release(...samples);
}

/** Tᵗ: the frames of a warp's references × those of the mixture. */
export function bandOfWarp(excerpt: Excerpt, name: string, grid: Grid, widthSeconds: number): BandedMatrix {
  const { framing, sampleRateHz } = grid;
  const referenceSpan = referenceSpanOf(excerpt.warps[name], excerpt.span, sampleRateHz);
  return warpBand(excerpt.warps[name], { span: excerpt.span, referenceSpan, framing, sampleRateHz, widthSeconds });
}

export function once<Value>(compute: () => Value): () => Value {
  let value: Value | undefined;
  return () => {
    value ??= compute();
    return value;
  };
}

/** The recordings whose summed power sets this one's scale. */
function balancedWith(model: Model, id: string): readonly string[] {
  if (!model.references[id]?.keepBalance) return [id];
  const warp = warpOfReference(model, id);
  const others = Object.keys(model.references);
  return others.filter((other) => model.references[other].keepBalance && warpOfReference(model, other) === warp);
}

function samplesOf(model: Model, excerpt: Excerpt, id: string): readonly Float32Array[] {
  const audio = excerpt.references.get(id);
  if (!audio) return excerpt.mixture;
  if (model.references[id]?.phaseAligned) return conformCopy(audio, excerpt.locations[id], excerpt.span);
  const warp = warpOfReference(model, id);
  if (warp === undefined) return piecesOf(audio);
  const { startSample, sampleCount } = referenceSpanOf(excerpt.warps[warp], excerpt.span, audio.sampleRateHz);
  return audio.read(startSample, sampleCount);
}

function piecesOf(audio: AudioReader): Float32Array[] {
  const pieceSamples = PIECE_SECONDS * audio.sampleRateHz;
  if (audio.sampleCount <= PIECE_COUNT * pieceSamples) return audio.read(0, audio.sampleCount);
  const fadeSamples = Math.round(PIECE_FADE_SECONDS * audio.sampleRateHz);
  const joined = Array.from({ length: audio.channelCount }, () => new Float32Array(PIECE_COUNT * pieceSamples));
  for (let piece = 0; piece < PIECE_COUNT; piece++) {
    const startSample = Math.floor(((audio.sampleCount - pieceSamples) * piece) / (PIECE_COUNT - 1));
    audio.read(startSample, pieceSamples).forEach((samples, channel) => {
      for (let index = 0; index < fadeSamples; index++) {
        samples[index] *= index / fadeSamples;
        samples[pieceSamples - 1 - index] *= index / fadeSamples;
      }
      joined[channel].set(samples, piece * pieceSamples);
    });
  }
  return joined;
}
