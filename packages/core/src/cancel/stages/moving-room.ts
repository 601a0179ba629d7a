import { FilterBank } from '@sunder/dsp/filter-bank';
import { meanOf } from '@sunder/dsp/frames';
import { quantileOf } from '@sunder/dsp/quantile';
import { floats, Scope, unsetFloats } from '@sunder/kernels/memory';
import { addSamples, multiplySamples, scaleSamples } from '@sunder/kernels/samples';
import { variancesOf } from '../room/decay.ts';
import { EARLY_LAGS, type RoomPrior, RoomSpectra } from '../room/room-spectra.ts';
import type { Use } from '../use.ts';
import { forEachUse, type Stage, type Trust } from './stage.ts';

export interface MovingRoomOptions extends Trust {
  /** Of the windows, as a share of the config's `movingSeconds`. */
  readonly windowShare: number;
}

/** The early part of a response, which holds most of what moves. */
const LAGS = 15;
/** How much of the fixed filters' power is thought to move. More follows a hand better, and takes some of the dialogue. */
const MOVING_SHARE = 0.08;
/** The share of the residual that a window's own filters must explain, beyond chance. */
const LEAST_SHARE = 0.06;
/** A microphone that was moved once fits the fixed filters for most of the time, so only some windows show it. */
const MOVED_ONCE = { quantile: 0.8, leastShare: 0.08 };
const TEST_BANDS = { topHz: 3000, bandStep: 8 };
const ALL_BANDS = { topHz: 6000, bandStep: 1 };

/**
 * A microphone that is moved or held in the hand: the model of `fitRoom` in overlapping windows, each with filters of
 * its own that are drawn toward the fixed ones. It is the offline form of recursive least squares with forgetting.
 */
export const fitMovingRoom: Stage<MovingRoomOptions> = forEachUse((use, options, { onStep }) => {
  if (!use.longTaps || use.hasOwnSounds || use.setup.config.movingSeconds === 0) return false;
  if (!use.movingSounds) {
    const shares = solveWindows(use, TEST_BANDS, options, onStep);
    use.mayHaveMoved = quantileOf(Float64Array.from(shares), MOVED_ONCE.quantile) > MOVED_ONCE.leastShare;
    if (!(meanOf(shares) > LEAST_SHARE)) return false;
  }
  using scope = new Scope();
  use.movingSounds ??= use.sounds.map(({ length }) => floats(length));
  const { movingSounds } = use;
  const tapCount = tapCountOf(use);
  const padded = scope.own(use.readInput(...use.marginsFor(tapCount)));
  solveWindows(use, ALL_BANDS, options, onStep, (filters, start, fade) => {
    using own = new Scope();
    const bank = new FilterBank(
      padded.map((samples) => samples.subarray(start, start + fade.length + tapCount - 1)),
      tapCount,
      2 * tapCount,
    );
    const parts = own.own(movingSounds.map(() => unsetFloats(fade.length)));
    bank.convolveInto(parts, filters);
    bank.release();
    for (const [channel, part] of parts.entries())
      addSamples(movingSounds[channel].subarray(start), multiplySamples(part, part, fade));
  });
  use.refilter();
  return true;
});

function tapCountOf({ setup }: Use): number {
  return ((LAGS + 1) * setup.framing.frameSamples) / 2;
}

/** Returns the share that each window explains. `onFilters` hears each one's filters, first sample and crossfade. */
function solveWindows(
  use: Use,
  bands: typeof ALL_BANDS,
  { modelError, windowShare }: MovingRoomOptions,
  onStep: () => void,
  onFilters?: (filters: Float32Array[][], startSample: number, fade: Float32Array) => void,
): number[] {
  using scope = new Scope();
  const hopSamples = use.setup.framing.frameSamples / 2;
  const sampleCount = use.sounds[0].length;
  using spectra = new RoomSpectra(
    use,
    { ...bands, hopSamples, lagCount: EARLY_LAGS + LAGS, tapCount: tapCountOf(use) },
    modelError,
  );
  const none = spectra.tapsOf(null);
  const prior: RoomPrior = spectra.tapsOf(use.filters()).map((fixed, axis) => ({
    taps: none[axis],
    variances: fixed.map((taps) => scope.own(variancesOf(taps))),
  }));
  for (const { data } of prior.flatMap(({ variances }) => variances)) scaleSamples(data, MOVING_SHARE);
  const stepFrames = Math.max(
    8,
    Math.round((windowShare * use.setup.config.movingSeconds * use.sampleRateHz) / hopSamples / 2),
  );
  const shares: number[] = [];
  for (let centre = 0; centre < spectra.frameCount + stepFrames - 1; centre += stepFrames) {
    const [first, end] = [Math.max(0, centre - stepFrames), Math.min(spectra.frameCount, centre + stepFrames)];
    const taper = new Float32Array(end - first).map((_, at) =>
      Math.cos((Math.PI / 2) * ((first + at - centre) / stepFrames)),
    );
    const { changes, explainedShare } = spectra.solve(prior, onStep, first, taper);
    shares.push(explainedShare);
    const start = first * hopSamples;
    if (!onFilters || start >= sampleCount) continue;
    const fade = new Float32Array(Math.min(sampleCount, end * hopSamples) - start);
    for (let at = 0; at < fade.length; at++) fade[at] = 1 - Math.abs((start + at) / hopSamples - centre) / stepFrames;
    onFilters(changes, start, fade);
  }
  return shares;
}
