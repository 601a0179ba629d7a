import { recordingsOfStage } from '@sunder/contracts/model/outline';
import type { FittingStage } from '@sunder/contracts/model/stages';
import { MIXTURE } from '@sunder/contracts/names';
import { divideEntries, logEntries, raise, sumOfEntries } from '@sunder/kernels/entrywise';
import { asMatrix, type Matrix, zeros } from '@sunder/kernels/matrix';
import { release } from '@sunder/kernels/memory';
import { addSamples, innerProduct, multiplySamples, scaleSamples } from '@sunder/kernels/samples';
import type { Factor, Prior } from './factor.ts';
import { hopSeconds } from './grid.ts';
import type { ModelInstance } from './instance.ts';
import { soloistPrior } from './note-activations.ts';
import type { Recording } from './recording.ts';

/** Gives each factor the priors that its config asks for, or none if the stage leaves the mixture out. */
export function setPriors(instance: ModelInstance, stage: FittingStage): void {
  const { model, grid, factors, recordings } = instance;
  const fitsMixture = recordingsOfStage(model, stage).includes(MIXTURE);
  let mass: number | undefined;
  const massOfMixture = (): number =>
    massOf((recordings.get(MIXTURE) as Recording).target(), stage.type === 'gem' ? 0 : (stage.beta ?? model.beta));
  for (const [name, copies] of factors) {
    const config = model.factors[name];
    const { steadiness, anchor } = config;
    for (const factor of copies) {
      const priors: Prior[] = [];
      if (fitsMixture && anchor) priors.push(anchorPrior(factor, anchor));
      if (fitsMixture && steadiness?.weight) {
        mass ??= massOfMixture();
        const weight = (steadiness.weight * mass) / factor.values.data.length / copies.length;
        priors.push(steadinessPrior(factor, weight, (steadiness.seconds ?? Infinity) / 2 / hopSeconds(grid)));
      }
      if (fitsMixture && config.init === 'note-activations')
        priors.push(soloistPrior(instance, config, factor, stage.iterations));
      factor.priors = priors;
    }
  }
}

/** Σ X^β. The divergence scales as that, so a weight relative to it means the same at any length and sample rate. */
export function massOf(target: Matrix, beta: number): number {
  const raised = zeros(target.rows, target.columns);
  raise(raised, target, beta);
  const mass = sumOfEntries(raised);
  release(raised);
  return mass;
}

/**
 * weight · Σ d_IS(h | m): a Gamma prior on each entry h of K × N gains, about the means m of its row under triangles
 * whose peaks lie `spacingFrames` apart. It depends on ratios alone. A source that is steady cannot follow a voice.
 */
export function steadinessPrior({ values }: Factor, weight: number, spacingFrames: number): Prior {
  const { data, columns } = values;
  const gains = { data, rows: data.length / columns, spacing: Math.max(spacingFrames, 1) };
  const logarithms = zeros(data.length, 1);
  return {
    cost() {
      const { means, counts } = localMeansOf(gains);
      logEntries(logarithms, asMatrix(data));
      return (
        weight * (means.reduce((sum, mean, knot) => sum + counts[knot] * Math.log(mean), 0) - sumOfEntries(logarithms))
      );
    },
    addGradient: (numerator, denominator) => addSteadinessGradient(gains, weight, numerator, denominator),
  };
}

interface SteadyGains {
  readonly data: Float32Array;
  readonly rows: number;
  /** The frames from one triangle's peak to the next. */
  readonly spacing: number;
}

/** Each K × knots. Zeros stay zeros under the update, so they are left out. */
function localMeansOf({ data, rows, spacing }: SteadyGains): { means: Float64Array; counts: Float64Array } {
  const length = (Math.floor((data.length / rows - 1) / spacing) + 2) * rows;
  const [means, counts] = [new Float64Array(length), new Float64Array(length)];
  for (let frame = 0, at = 0; at < data.length; frame++) {
    const first = Math.floor(frame / spacing) * rows;
    const rise = (frame / spacing) % 1;
    for (let knot = first; knot < first + rows; knot++, at++) {
      if (data[at] === 0) continue;
      means[knot] += (1 - rise) * data[at];
      means[knot + rows] += rise * data[at];
      counts[knot] += 1 - rise;
      counts[knot + rows] += rise;
    }
  }
  for (let knot = 0; knot < length; knot++) means[knot] = counts[knot] > 0 ? means[knot] / counts[knot] : 1;
  return { means, counts };
}

function addSteadinessGradient(
  gains: SteadyGains,
  weight: number,
  numerator: Float32Array,
  denominator: Float32Array,
): void {
  const { data, rows, spacing } = gains;
  const { means: pulls } = localMeansOf(gains);
  for (let knot = 0; knot < pulls.length; knot++) pulls[knot] = weight / pulls[knot];
  for (let frame = 0, at = 0; at < data.length; frame++) {
    const first = Math.floor(frame / spacing) * rows;
    const rise = (frame / spacing) % 1;
    for (let knot = first; knot < first + rows; knot++, at++) {
      if (data[at] === 0) continue;
      numerator[at] += weight / data[at];
      denominator[at] += (1 - rise) * pulls[knot] + rise * pulls[knot + rows];
    }
  }
}

/**
 * Σ c · d_KL(h₀ | h), where h₀ is an entry's value as the stage begins and c is `weight` times its first denominator.
 * So the first step lands at (fitted + weight · h₀) / (1 + weight).
 */
export function anchorPrior({ values: { data } }: Factor, weight: number): Prior {
  const anchors = data.slice();
  const [values, room] = [asMatrix(data), zeros(data.length, 1)];
  /** c, and c·h₀. */
  let pulls: { readonly down: Float32Array; readonly up: Float32Array } | undefined;
  return {
    cost() {
      if (!pulls) return 0;
      divideEntries(room, asMatrix(anchors), values);
      logEntries(room, room);
      return innerProduct(pulls.up, room.data) - innerProduct(pulls.down, anchors) + innerProduct(pulls.down, data);
    },
    addGradient(numerator, denominator) {
      if (!pulls) {
        const down = scaleSamples(denominator.slice(), weight);
        pulls = { down, up: multiplySamples(down.slice(), down, anchors) };
      }
      divideEntries(room, asMatrix(pulls.up), values);
      addSamples(numerator, room.data);
      addSamples(denominator, pulls.down);
    },
  };
}
