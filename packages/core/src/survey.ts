import type { WarpConfig } from '@sunder/contracts/model/warps';
import type { AudioReader } from '@sunder/dsp/audio';
import { type CopyLocation, locateCopies } from './copies/locate-copies.ts';
import { type Inputs, type OnProgress, progressWithin } from './inputs.ts';
import { findWarp, type Warp } from './warps/find-warp.ts';

/** Where the references lie on the mixture's timeline. Plain JSON. */
export interface Alignments {
  /** By reference id. */
  readonly locations: Readonly<Record<string, CopyLocation>>;
  /** By their name in the model. */
  readonly warps: Readonly<Record<string, Warp>>;
}

/** Searches over the whole timeline. Each is made once, whether a preset asks for it or the model does. */
export interface Survey {
  readonly inputs: Inputs;
  locate(id: string): CopyLocation;
  warp(config: WarpConfig): Warp;
}

export function createSurvey(inputs: Inputs, onProgress: OnProgress): Survey {
  const results = new Map<string, unknown>();
  // How many searches will be asked for is not known, so each takes a share of the progress that is left.
  const share = 1 / (inputs.references.length + 1);
  let done = 0;
  const search = <Result>(key: unknown, run: (onProgress: OnProgress) => Result): Result => {
    const text = JSON.stringify(key);
    if (!results.has(text)) {
      const from = done;
      done += (1 - done) * share;
      results.set(text, run(progressWithin(onProgress, from, done)));
    }
    return results.get(text) as Result;
  };
  const audioOf = (id: string): AudioReader => referenceAudio(inputs).get(id) as AudioReader;
  return {
    inputs,
    locate: (id) => search(id, (progress) => locateCopies(inputs.mixture, audioOf(id), progress)),
    warp: (config) =>
      search(Object.entries(config).sort(), (progress) =>
        findWarp(inputs.mixture, config.references.map(audioOf), config, progress),
      ),
  };
}

export function referenceAudio(inputs: Inputs): Map<string, AudioReader> {
  return new Map(inputs.references.map(({ id, audio }) => [id, audio]));
}
