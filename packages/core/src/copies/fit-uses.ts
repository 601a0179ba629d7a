import type { OnProgress } from '../inputs.ts';
import type { UseFit } from './use-fit.ts';

/** Fits uses in turn. Those that share a residual each learn from what the others have taken out. */
export function fitUses(fits: UseFit[], rounds: number, onProgress: OnProgress): void {
  for (let round = 0; round < rounds; round++) {
    const doubt = Math.max(1e-4, 0.1 ** round);
    for (const [index, fit] of fits.entries()) {
      onProgress((round + index / fits.length) / rounds);
      fit.stepFilter(fit.weigh(doubt));
      const channels = fit.weigh(doubt / 3);
      fit.stepGain(channels);
      if (round < rounds - 1) fit.stepTiming(channels);
    }
  }
}
