import { bandedSolver } from '@sunder/dsp/banded-solver';
import { dotOf } from './spectra.ts';

/** A gain that changes by this share of itself within a frame may have been cut. */
const LEAST_JUMP = 0.5;
const PREDICTOR_ORDER = 16;

export interface CutSearch {
  readonly envelope: Float32Array;
  readonly sounds: Float32Array[];
  readonly residual: Float32Array[];
  /** How far a cut may be smeared to either side. */
  readonly reachSamples: number;
}

/**
 * Turns each steep stretch of the envelope into a step at one sample, if that leaves less in the residual. A gain that
 * is smooth across a cut would leave a click. The residual is not updated.
 */
export function placeCuts(search: CutSearch): void {
  const { envelope, reachSamples } = search;
  const near = Math.ceil(reachSamples / 3);
  const loudest = envelope.reduce((most, gain) => Math.max(most, gain), 0);
  for (let at = 2 * reachSamples; at < envelope.length - 3 * reachSamples; at += 16) {
    const level = Math.max(envelope[at - reachSamples], envelope[at + reachSamples], 0.1 * loudest);
    if (!(Math.abs(envelope[at + near] - envelope[at - near]) > LEAST_JUMP * level)) continue;
    placeCut(search, at + near);
    at += reachSamples;
  }
}

function placeCut({ envelope, sounds, residual, reachSamples }: CutSearch, centre: number): void {
  const [first, end] = [centre - reachSamples, centre + reachSamples];
  const [before, after] = [envelope[first], envelope[end]];
  // costs[k] is for a step at first + k, less the cost as it is.
  const costs = new Float64Array(end - first + 1);
  for (const [channel, left] of residual.entries()) {
    const whitener = whitenerOf(left.slice(first - reachSamples, end + reachSamples));
    const errors = new Float32Array(end - first + whitener.length);
    const add = (at: number, value: number): number => {
      let growth = 0;
      for (let lag = 0; lag < whitener.length; lag++) {
        const tap = whitener[lag];
        const index = at - first + lag;
        if (index < 0 || index >= errors.length) continue;
        growth += tap * value * (2 * errors[index] + tap * value);
        errors[index] += tap * value;
      }
      return growth;
    };
    for (let at = first - whitener.length; at < end + whitener.length; at++) add(at, left[at] ?? 0);
    let cost = 0;
    for (let at = first; at < end; at++) cost += add(at, (envelope[at] - after) * sounds[channel][at]);
    costs[0] += cost;
    for (let at = first; at < end; at++) {
      cost += add(at, (after - before) * sounds[channel][at]);
      costs[at - first + 1] += cost;
    }
  }
  const least = costs.reduce((a, b) => Math.min(a, b));
  if (least < 0) envelope.fill(after, first, end).fill(before, first, first + costs.indexOf(least));
}

/** The error filter of linear prediction, which leaves little of a voice. */
function whitenerOf(samples: Float32Array): number[] {
  for (let at = 0; at < samples.length; at++) samples[at] *= Math.sin((Math.PI * at) / samples.length);
  const lags = Array.from({ length: PREDICTOR_ORDER + 1 }, (_, lag) => dotOf(samples.subarray(lag), samples));
  lags[0] *= 1.0001;
  const band = new Float64Array(PREDICTOR_ORDER ** 2).map(
    (_, at) => lags[PREDICTOR_ORDER - 1 - (at % PREDICTOR_ORDER)],
  );
  const predictor = Float64Array.from(lags.slice(1));
  bandedSolver(band, PREDICTOR_ORDER)(predictor);
  return [1, ...predictor.map((tap) => -tap)];
}
