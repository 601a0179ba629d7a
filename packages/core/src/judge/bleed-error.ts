// People take turns. While another speaker has the turn, what the wanted microphone keeps above its noise is the error.
import { quantileOf } from '@sunder/dsp/quantile';
import { movingMean } from '@sunder/dsp/smooth';
import { BLOCK_FRAMES } from './readings.ts';
import { TILE_FRAMES, type Tiles } from './tiles.ts';

/** The stem has the turn where it has this many times the remainder's energy. Less counts the wanted voice as error. */
const LEAST_LEAD = 2;
/** A turn is judged over this many tiles on either side, since the wanted speaker pauses between syllables too. */
const TURN_REACH_TILES = 2;
/** The microphone's noise is all that sounds in this share of the time. */
const PAUSE_SHARE = 0.1;

/** For each block, the energy of the error in a stem of bleed, as a share of the stem's own. */
export function bleedErrorSharesOf(tiles: Tiles): number[] {
  const [stem, remainder] = [tiles.stem, tiles.remainder].map((energies) => sumsOf(energies, tiles.bandCount));
  const noise = quantileOf(remainder.slice(), PAUSE_SHARE);
  const [stemLevels, remainderLevels] = [stem, remainder].map((energies) => movingMean(energies, TURN_REACH_TILES));
  const inTurn = stem.map((energy, time) => (stemLevels[time] > LEAST_LEAD * remainderLevels[time] ? energy : 0));
  const seen = inTurn.map((energy, time) => Math.min(energy, Math.max(0, remainder[time] - noise)));
  // The filters are the same while both speak, and so is their error.
  const usualShare = sumsOf(seen, seen.length)[0] / sumsOf(inTurn, inTurn.length)[0] || 0;
  const errors = seen.map((error, time) => (inTurn[time] > 0 ? error : usualShare * stem[time]));
  const [blockErrors, blockEnergies] = [errors, stem].map((values) => sumsOf(values, BLOCK_FRAMES / TILE_FRAMES));
  return Array.from(blockErrors, (error, block) => error / blockEnergies[block] || 0);
}

function sumsOf(values: Float64Array, runLength: number): Float64Array {
  const sums = new Float64Array(values.length / runLength);
  for (let at = 0; at < values.length; at++) sums[Math.floor(at / runLength)] += values[at];
  return sums;
}
