import { smoothPowerOf } from '@sunder/dsp/smooth';
import { raise, sumOfEntries } from '@sunder/kernels/entrywise';
import { release, Scope } from '@sunder/kernels/memory';
import { addSamples, copyOfSamples } from '@sunder/kernels/samples';
import { Use, type UseSetup } from './use.ts';

/** Each room is first learned from this share of the use, at its own end. The gains then find where they meet. */
const SURE_SHARE = 0.3;
/** Shorter uses tell too little of either room. */
const SHORTEST_SECONDS = 4;
/** Of the residual's power. Small, so that the pauses count, and not the dialogue that both fits leave alike. */
const COST_EXPONENT = 0.25;

/**
 * A microphone that is put down somewhere else, or a cut to another, hears two rooms that stand still. This fits a use
 * whose room may have moved again as two that overlap, and gives whichever fit leaves less.
 */
export function asTwoRooms(use: Use, fit: (uses: Use[]) => void): Use[] {
  const { piece, residual, startSample, config } = use.setup;
  const startSeconds = Math.max(piece.startSeconds, startSample / use.sampleRateHz);
  const endSeconds = Math.min(piece.endSeconds, (startSample + residual[0].length) / use.sampleRateHz);
  if (!use.mayHaveMoved || use.hasOwnSounds || endSeconds - startSeconds < SHORTEST_SECONDS) return [use];
  using scope = new Scope();
  const [before, costBefore] = [scope.own(residual.map(copyOfSamples)), costOf(use.setup)];
  for (const [channel, image] of use.image.entries()) addSamples(residual[channel], image);
  const sureSeconds = SURE_SHARE * (endSeconds - startSeconds);
  const sampleAt = (seconds: number): number => Math.round(seconds * use.sampleRateHz) - startSample;
  const roomIn = (sure: Partial<typeof piece>, start: number, end?: number): Use =>
    new Use({
      ...use.setup,
      piece: { ...piece, ...sure },
      startSample: startSample + start,
      residual: residual.map((samples) => samples.subarray(start, end)),
      config: { ...config, movingSeconds: 0 },
    });
  const rooms = [
    roomIn({ endSeconds: startSeconds + sureSeconds }, 0, sampleAt(endSeconds - sureSeconds / 2)),
    roomIn({ startSeconds: endSeconds - sureSeconds }, sampleAt(startSeconds + sureSeconds / 2)),
  ];
  fit(rooms);
  const isBetter = !rooms.some(({ hasOwnSounds }) => hasOwnSounds) && costOf(use.setup) < costBefore;
  if (!isBetter) for (const [channel, samples] of before.entries()) residual[channel].set(samples);
  for (const { gain, image } of isBetter ? [use] : rooms) release(gain.envelope, ...image);
  return isBetter ? rooms : [use];
}

function costOf({ residual, framing }: UseSetup): number {
  using scope = new Scope();
  return residual.reduce((sum, samples) => {
    const power = scope.own(smoothPowerOf(samples, framing));
    raise(power, power, COST_EXPONENT);
    return sum + sumOfEntries(power);
  }, 0);
}
