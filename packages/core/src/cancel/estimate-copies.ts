import type { CostCurve } from '@sunder/contracts/findings';
import type { CopyConfig } from '@sunder/contracts/model/copies';
import type { Span } from '@sunder/dsp/audio';
import { framingFor } from '@sunder/dsp/stft';
import { release } from '@sunder/kernels/memory';
import { addSamples, copyOfSamples, energyOf } from '@sunder/kernels/samples';
import { type Inputs, type OnProgress, progressWithin } from '../inputs.ts';
import type { CopyLocation } from '../timeline/location.ts';
import { type BleedReference, takeOutBleed } from './bleed/take-out-bleed.ts';
import { Bus } from './bus.ts';
import { fitStretch } from './fit.ts';
import { imageOf, type MaskStage } from './residual/mask-stage.ts';
import { withResidue } from './residual/recording-stem.ts';
import { scheduleOf } from './schedule.ts';
import { Scratch } from './scratch.ts';
import { asTwoRooms } from './two-rooms.ts';
import { Use } from './use.ts';
import { bedOfVersions } from './versions/version-bed.ts';

export interface CopyTask {
  readonly copies: Record<string, CopyConfig>;
  /** By the reference's id. */
  readonly locations: Record<string, CopyLocation>;
  readonly inputs: Inputs;
  readonly span: Span;
}

export interface CopyEstimates {
  readonly stems: Record<string, Float32Array[]>;
  /** The share of the mixture's power that is left after each step. */
  readonly costs: CostCurve[];
}

/** A fade may go on this long after the search has lost it. */
const MARGIN_SECONDS = 1.5;
/** Where a span holds less than this of a use, the fit reads on beyond the span. */
const CONTEXT_SECONDS = 6;

/**
 * The image of each copy in a span of the mixture. Bleed goes first. Recordings are fitted together, then each name's
 * versions one by one. Both get the same fit, which itself tells whether a reference can be subtracted or has sounds of its own.
 */
export function estimateCopies(task: CopyTask, onProgress: OnProgress): CopyEstimates {
  const { copies, inputs, span } = task;
  const window = windowOf(task);
  const left = inputs.mixture.read(window.startSample, window.sampleCount);
  const recordings = Object.entries(copies).filter(([, { kind }]) => kind === 'recording');
  const versions = Object.entries(copies).filter(([, { kind }]) => kind === 'version');
  const stems = new Map<string, Float32Array[]>();
  const costs: CostCurve[] = [];
  const scratch = new Scratch();

  const microphones = microphonesOf(task);
  const stepCount =
    2 * microphones.length + 2 + versions.reduce((sum, [, { references }]) => sum + references.length + 1, 0);
  let stepsDone = 0;
  const nextStep = (count = 1): OnProgress => {
    stepsDone += count;
    return progressWithin(onProgress, (stepsDone - count) / stepCount, stepsDone / stepCount);
  };
  /** Fits the lists' uses together, and may then put two in the place of one. */
  const fit = (stage: string, lists: Use[][], residual: Float32Array[]): void => {
    const onFit = nextStep();
    const powerLeft = (): number => residual.reduce((sum, channel) => sum + energyOf(channel), 0);
    const whole = powerLeft() || 1;
    const values: number[] = [];
    let done = 0;
    const onDone = (fraction: number): void => {
      done = fraction;
      values.push(powerLeft() / whole);
    };
    const fitUses = (uses: Use[], onPart?: typeof onDone): void => {
      const rounds = Math.max(0, ...uses.map(({ setup }) => setup.config.rounds));
      const bus = new Bus(inputs.mixture, window, residual);
      fitStretch({ uses, bus, scratch, onStep: () => onFit(done) }, scheduleOf({ rounds }), onPart);
      bus.close(uses);
      for (const use of uses) use.finish();
      scratch.clear();
    };
    fitUses(lists.flat(), onDone);
    for (const uses of lists) uses.splice(0, uses.length, ...uses.flatMap((use) => asTwoRooms(use, fitUses)));
    if (lists.flat().length > 0) costs.push({ stage, values });
  };

  const addToLeft = (channels: Float32Array[], gain: number): void => {
    for (const [channel, samples] of channels.entries()) addSamples(left[channel], samples, gain);
  };
  /** `subtracted` are out of `left` already. Each list of `shared` holds the uses of one version. */
  const finish = (name: string, stage: MaskStage, subtracted: Use[], shared: Use[][]): void => {
    const stem = withResidue(stage, subtracted);
    if (shared.length > 0) {
      const bed = bedOfVersions(stage, shared);
      addToLeft(bed, -1);
      for (const [channel, samples] of bed.entries()) addSamples(stem[channel], samples);
      release(...bed);
    }
    for (const { gain, image } of [...subtracted, ...shared.flat()]) release(gain.envelope, ...image);
    stems.set(name, stem);
  };

  if (microphones.length > 0)
    for (const [name, bleed] of takeOutBleed(left, window, microphones, nextStep(2 * microphones.length)))
      stems.set(name, bleed);

  const usesOfNames = recordings.map(([, config]) =>
    config.references.map((id) => usesOf(task, id, config, window, left)),
  );
  fit('recordings', usesOfNames.flat(), left);
  const onMask = nextStep();
  for (const [index, [name, config]] of recordings.entries()) {
    const stage = { left, window, config, onStep: () => onMask(index / recordings.length) };
    const shared = usesOfNames[index].filter(hasOwnSounds);
    if (shared.length > 0) addToLeft(imageOf(stage, shared.flat()), 1);
    finish(name, stage, usesOfNames[index].filter((uses) => !hasOwnSounds(uses)).flat(), shared);
  }

  for (const [name, config] of versions) {
    const [subtracted, shared]: Use[][][] = [[], []];
    for (const id of config.references) {
      const residual = left.map(copyOfSamples);
      const uses = usesOf(task, id, config, window, residual);
      fit(`version ${id}`, [uses], residual);
      const isRecording = shared.length === 0 && !hasOwnSounds(uses);
      (isRecording ? subtracted : shared).push(uses);
      if (isRecording) for (const [channel, samples] of residual.entries()) left[channel].set(samples);
    }
    const onBed = nextStep();
    finish(name, { left, window, config, onStep: () => onBed(0) }, subtracted.flat(), shared);
  }
  release(...left);
  onProgress(1);

  const start = span.startSample - window.startSample;
  const inSpan = (samples: Float32Array): Float32Array => samples.subarray(start, start + span.sampleCount);
  return { stems: Object.fromEntries([...stems].map(([name, channels]) => [name, channels.map(inSpan)])), costs };
}

function hasOwnSounds(uses: readonly Use[]): boolean {
  return uses.some((use) => use.hasOwnSounds);
}

function microphonesOf({ copies, locations, inputs }: CopyTask): BleedReference[] {
  return Object.entries(copies).flatMap(([stem, config]) =>
    inputs.references
      .filter(({ id }) => config.kind === 'bleed' && config.references.includes(id))
      .map(({ id, audio }) => ({ stem, config, audio, location: locations[id] })),
  );
}

function windowOf({ copies, locations, inputs: { mixture }, span }: CopyTask): Span {
  const [context, margin] = [CONTEXT_SECONDS, MARGIN_SECONDS].map((seconds) => seconds * mixture.sampleRateHz);
  const spanEnd = span.startSample + span.sampleCount;
  let [start, end] = [span.startSample, spanEnd];
  for (const id of Object.values(copies).flatMap(({ references }) => references))
    for (const piece of locations[id]?.pieces ?? []) {
      const [from, to] = [piece.startSeconds, piece.endSeconds].map((seconds) => seconds * mixture.sampleRateHz);
      if (to + margin <= span.startSample || from - margin >= spanEnd) continue;
      start = Math.min(start, Math.max(0, Math.floor(Math.max(from - margin, Math.min(to, spanEnd) - context))));
      const wanted = Math.ceil(Math.min(to + margin, Math.max(from, span.startSample) + context));
      end = Math.max(end, Math.min(mixture.sampleCount, wanted));
    }
  return { startSample: start, sampleCount: end - start };
}

function usesOf(task: CopyTask, id: string, config: CopyConfig, window: Span, left: Float32Array[]): Use[] {
  const reference = task.inputs.references.find((candidate) => candidate.id === id)?.audio;
  if (!reference) return [];
  const rateHz = reference.sampleRateHz;
  const framing = framingFor(rateHz, config.frameSeconds, 0.5);
  return (task.locations[id]?.pieces ?? []).flatMap((piece) => {
    const sampleAt = (seconds: number): number =>
      Math.max(0, Math.min(window.sampleCount, Math.round(seconds * rateHz) - window.startSample));
    if (sampleAt(piece.endSeconds) <= sampleAt(piece.startSeconds)) return [];
    const [start, end] = [sampleAt(piece.startSeconds - MARGIN_SECONDS), sampleAt(piece.endSeconds + MARGIN_SECONDS)];
    const residual = left.map((channel) => channel.subarray(start, end));
    const startSample = window.startSample + start;
    return [new Use({ mixture: task.inputs.mixture, reference, piece, startSample, residual, framing, config })];
  });
}
