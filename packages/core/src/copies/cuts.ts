import { bandedSolver } from '@sunder/dsp/banded-solver';
import { indexOfPeak, innerProduct } from '@sunder/kernels/samples';

/** A gain that changes by this share of itself within a frame may have been cut. */
const LEAST_JUMP = 0.5;
const SILENT_SHARE = 0.1;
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
 * is smooth across a cut would leave a click. The residual is not updated. Returns the samples at which it cut.
 */
export function placeCuts(search: CutSearch): number[] {
  const cuts: number[] = [];
  const { envelope, reachSamples } = search;
  const near = Math.ceil(reachSamples / 3);
  const loudest = peakOf(envelope);
  for (let at = 2 * reachSamples; at < envelope.length - 3 * reachSamples; at += 16) {
    const level = Math.max(envelope[at - reachSamples], envelope[at + reachSamples], 0.1 * loudest);
    if (!(Math.abs(envelope[at + near] - envelope[at - near]) > LEAST_JUMP * level)) continue;
    const cut = placeCut(search, at + near);
    if (cut !== null) cuts.push(cut);
    at += reachSamples;
  }
  return cuts;
}

/** The samples between a cut from silence and a cut to silence, where there are such cuts. */
export function extentOf(envelope: Float32Array, cuts: number[]): { start: number; end: number } {
  const silent = cuts.length > 0 ? SILENT_SHARE * peakOf(envelope) : 0;
  return {
    start: cuts.slice(0, 3).findLast((cut) => peakOf(envelope.subarray(0, cut)) < silent) ?? 0,
    end: cuts.slice(-3).find((cut) => peakOf(envelope.subarray(cut)) < silent) ?? envelope.length,
  };
}

function peakOf(gains: Float32Array): number {
  return Math.abs(gains[indexOfPeak(gains)] ?? 0);
}

function placeCut({ envelope, sounds, residual, reachSamples }: CutSearch, centre: number): number | null {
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
  // A step that is there already costs nothing.
  if (!(least <= 0)) return null;
  const cut = first + costs.indexOf(least);
  envelope.fill(before, first, cut).fill(after, cut, end);
  return cut;
}

/** The error filter of linear prediction, which leaves little of a voice. */
function whitenerOf(samples: Float32Array): number[] {
  for (let at = 0; at < samples.length; at++) samples[at] *= Math.sin((Math.PI * at) / samples.length);
  const lags = Array.from({ length: PREDICTOR_ORDER + 1 }, (_, lag) => innerProduct(samples.subarray(lag), samples));
  lags[0] *= 1.0001;
  const band = new Float64Array(PREDICTOR_ORDER ** 2).map(
    (_, at) => lags[PREDICTOR_ORDER - 1 - (at % PREDICTOR_ORDER)],
  );
  const predictor = Float64Array.from(lags.slice(1));
  bandedSolver(band, PREDICTOR_ORDER)(predictor);
  return [1, ...predictor.map((tap) => -tap)];
}
