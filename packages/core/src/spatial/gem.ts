import { rowMeans } from '@sunder/dsp/frames';
import type { RoundedParts } from '@sunder/kernels/divergence';
import { raise } from '@sunder/kernels/entrywise';
import { everyNthColumn, type Matrix, zeros } from '@sunder/kernels/matrix';
import { release } from '@sunder/kernels/memory';
import { expectSources, pairIndex, type SpatialMixture, type SpatialStatistics } from '@sunder/kernels/spatial';
import type { Factor } from '../model/factor.ts';
import { type Grid, poolBins, spreadRows, targetOf } from '../model/grid.ts';
import { spectrogramOf } from '../model/source.ts';
import { type Observation, penaltyOf, updateFactors } from '../model/update.ts';
import type { ChannelSet } from './channel-set.ts';
import { covariancesOf, rankOf, type SpatialModel } from './spatial-model.ts';
import { updateCovariance } from './update-covariance.ts';
import { updateMixing } from './update-mixing.ts';

/** GEM's state for one set of channels. */
export interface SpatialFit {
  readonly set: ChannelSet;
  /** One for each member of the set. */
  readonly models: readonly SpatialModel[];
  readonly grid: Grid;
  /** σ² for each bin. */
  readonly noise: Float64Array;
  /** For each row: the mean power, to which σ² is relative. */
  readonly meanPowers: Float32Array;
  readonly buffers: readonly PowerBuffer[];
}

/** One source's spectrogram. An E-step overwrites `byBin` with ξⱼ. */
interface PowerBuffer {
  readonly byRow: Matrix;
  byBin?: Matrix;
  /** Of the source's factors, while it holds their vⱼ. */
  revision?: number;
}

export function createSpatialFit(set: ChannelSet, models: readonly SpatialModel[], grid: Grid): SpatialFit {
  const power = targetOf({ ...grid, exponent: 2, floor: powerFloorOf(grid) }, set.spectra);
  const meanPowers = rowMeans(power);
  const buffers = models.map((_, index) => ({ byRow: index === 0 ? power : zeros(power.rows, power.columns) }));
  return { set, models, grid, noise: new Float64Array(grid.binCount), meanPowers, buffers };
}

/** It stays above the floor, which keeps Σx invertible in double precision at frequencies that hold no sound. */
export function setNoise({ noise, meanPowers, grid }: SpatialFit, relativeDb: number): void {
  meanPowers.forEach((power, row) => {
    noise.fill(power * 10 ** (relativeDb / 10) + powerFloorOf(grid), grid.rowEdges[row], grid.rowEdges[row + 1]);
  });
}

/** The model as it stands, for the E-step or the Wiener filter. */
export function mixtureOf({ set, models, grid, noise, buffers }: SpatialFit): SpatialMixture {
  const powers = set.members.map(({ source }, index) => {
    const buffer = buffers[index];
    const revision = source.factors.reduce((sum, factor) => sum + factor.revision, 0);
    if (buffer.revision !== revision) {
      spectrogramOf([source], buffer.byRow);
      if (grid.exponent !== 2) raise(buffer.byRow, buffer.byRow, 2 / grid.exponent);
      buffer.byBin = spreadRows(grid, buffer.byRow, buffer.byBin);
      buffer.revision = revision;
    }
    return buffer.byBin as Matrix;
  });
  const covariances = models.map((model) => covariancesOf(model, grid.rowEdges));
  return { spectra: set.spectra, powers, floor: powerFloorOf(grid), covariances, noise };
}

/** A view of some of its frames. */
export function framesOfMixture(mixture: SpatialMixture, pick: (matrix: Matrix) => Matrix): SpatialMixture {
  const spectra = mixture.spectra.map(({ real, imaginary }) => ({ real: pick(real), imaginary: pick(imaginary) }));
  return { ...mixture, spectra, powers: mixture.powers.map(pick) };
}

/**
 * Multichannel paper (15) to (24): one iteration of GEM over every set of channels.
 * Returns the negative log-likelihood (11) before it, which cannot rise while the noise stays as it is.
 */
export function gemIteration(
  fits: readonly SpatialFit[],
  moving: readonly Factor[],
  frameStep = 1,
  roundedParts: RoundedParts = 0,
): number {
  const observations: Observation[] = [];
  let cost = penaltyOf(moving);
  for (const fit of fits) {
    const { set, models, grid } = fit;
    const { posteriorPowers, cost: own } = updateSpatialModels(fit, moving.length > 0, frameStep);
    cost += set.weight * own;
    posteriorPowers.forEach((target, index) => {
      // (16): each source is fitted to its own Ξ̂, with the weight λ·Rⱼ.
      const weight = set.weight * rankOf(models[index]);
      observations.push({ target: poolBins(grid, target), weight, sources: [set.members[index].source] });
    });
  }
  updateFactors(observations, moving, { beta: 0, floor: fits[0].grid.floor, roundedParts }, false);
  return cost;
}

/** The E-step and the spatial half of the M-step. Ξ̂ (bins × N for each source) is left out unless it is wanted. */
function updateSpatialModels(
  fit: SpatialFit,
  wantsPosterior: boolean,
  frameStep: number,
): { posteriorPowers: readonly Matrix[]; cost: number } {
  const { models, grid } = fit;
  const { powers, ...rest } = framesOfMixture(mixtureOf(fit), (matrix) => everyNthColumn(matrix, frameStep));
  if (wantsPosterior) for (const buffer of fit.buffers) buffer.revision = undefined;
  const ranks = models.map(rankOf);
  const costs = new Float64Array(grid.binCount);
  let covariances = rest.covariances;
  const steps = spatialStepsOf(fit, powers[0].columns);
  // A full-rank R and its v meet in one term of Q, so Ξ̂ must know the new R: online paper (16).
  if (steps.length === 0 || (wantsPosterior && steps.at(-1)?.wants.pairSums === undefined)) {
    steps.push({ wants: {}, update: () => {} });
  }
  steps.forEach(({ wants, update }, index) => {
    const posteriorPowers = wantsPosterior && index === steps.length - 1 ? powers : undefined;
    if (index > 0) covariances = models.map((model) => covariancesOf(model, grid.rowEdges));
    expectSources(
      { ...rest, powers, covariances },
      { ...wants, ranks, posteriorPowers, costs: index === 0 ? costs : undefined },
    );
    release(...covariances);
    update();
  });

  let cost = 0;
  for (let row = 0; row < grid.rowCount; row++) {
    const [firstBin, endBin] = [grid.rowEdges[row], grid.rowEdges[row + 1]];
    for (let bin = firstBin; bin < endBin; bin++) cost += costs[bin] / (endBin - firstBin);
  }
  return { posteriorPowers: wantsPosterior ? powers : [], cost };
}

/** An update of some spatial models, and the statistics that it needs from an E-step of its own. */
interface SpatialStep {
  readonly wants: Omit<SpatialStatistics, 'ranks'>;
  update(): void;
}

/** One step for each kind of free spatial model: full-rank, instantaneous and convolutive. Most models have one kind. */
function spatialStepsOf({ set, models, grid, noise }: SpatialFit, frameCount: number): SpatialStep[] {
  const planes = (): Float64Array => new Float64Array(set.spectra.length ** 2 * grid.binCount);
  const free = models.filter((model) => model.freeColumns.length > 0);
  const residualSums = models.map(planes);
  const steps: SpatialStep[] = [];
  if (free.some((model) => model.fullRank)) {
    const update = (): void =>
      models.forEach((model, index) => {
        if (model.fullRank && free.includes(model))
          updateCovariance(model, residualSums[index], grid.rowEdges, frameCount);
      });
    steps.push({ wants: { residualSums }, update });
  }
  for (const instantaneous of [true, false]) {
    if (!free.some((model) => !model.fullRank && model.instantaneous === instantaneous)) continue;
    const powerSums = models.map(() => new Float64Array(grid.binCount));
    const wants = { residualSums, powerSums, pairSums: Array.from({ length: pairIndex(models.length, 0) }, planes) };
    steps.push({ wants, update: () => updateMixing(models, instantaneous, { ...wants, noise }, grid.rowEdges) });
  }
  return steps;
}

export function powerFloorOf({ floor, exponent }: Grid): number {
  return floor ** (2 / exponent);
}
