import type { WarpConfig } from '@sunder/contracts/model/warps';
import type { AudioReader } from '@sunder/dsp/audio';
import { type Character, characterOf, loudestPieces } from './auto/character.ts';
import { type CopyLocation, locateCopies, locateIfGlimpsed } from './copies/locate-copies.ts';
import { type Inputs, type OnProgress, progressWithin } from './inputs.ts';
import { type Features, featuresOf } from './warps/features.ts';
import { findWarp, sumAtEqualLevels, type Warp } from './warps/find-warp.ts';
import { octavesOf } from './warps/octaves.ts';

/** Where the references lie on the mixture's timeline. Plain JSON. */
export interface Alignments {
  /** By reference id. */
  readonly locations: Readonly<Record<string, CopyLocation>>;
  /** By their name in the model. */
  readonly warps: Readonly<Record<string, Warp>>;
}

/** Searches over the whole timeline. Each is made once, whether a preset asks for it or the model does. */
export interface Searches {
  locate(id: string): CopyLocation;
  /** The same, or null where a quick look finds no sign of the reference. */
  glance(id: string): CopyLocation | null;
  /** Of the sum of these references, or without any, of the mixture. */
  features(...ids: string[]): Features;
  character(id: string): Character;
  warp(config: WarpConfig): Warp;
  /** Of one track of that warp. */
  octaves(id: string, config: WarpConfig): number;
}

/** The name of a search, and its arguments. */
export type Question = { [Name in keyof Searches]: [Name, ...Parameters<Searches[Name]>] }[keyof Searches];

export interface Survey extends Searches {
  readonly inputs: Inputs;
  /** Tells of searches that are likely to be asked for next, so that idle threads can make them side by side. */
  expect(questions: readonly Question[]): void;
}

/** What a survey has found. Threads can send it to each other. */
export type Answers = Map<string, unknown>;

export interface SurveySharing {
  /** The survey adds its own. */
  readonly answers: Answers;
  /** Hears several expected questions that have no answer yet. It may throw, to have other threads answer them first. */
  onExpected?(questions: Question[]): void;
}

export function createSurvey(
  inputs: Inputs,
  onProgress: OnProgress,
  { answers, onExpected }: SurveySharing = { answers: new Map() },
): Survey {
  // How many searches will be asked for is not known, so each takes a share of the progress that is left.
  const share = 1 / (2 * inputs.references.length + 1);
  let done = 0;
  const search = <Result>(question: Question, run: (onProgress: OnProgress) => Result): Result => {
    const key = keyOf(question);
    if (!answers.has(key)) {
      const from = done;
      done += (1 - done) * share;
      answers.set(key, run(progressWithin(onProgress, from, done)));
    }
    return answers.get(key) as Result;
  };
  const { mixture } = inputs;
  const audioOf = (id: string): AudioReader => referenceAudio(inputs).get(id) as AudioReader;
  const survey: Survey = {
    inputs,
    locate: (id) =>
      (answers.get(keyOf(['glance', id])) as CopyLocation | null | undefined) ??
      search(['locate', id], (progress) => locateCopies(mixture, audioOf(id), progress)),
    glance: (id) => search(['glance', id], (progress) => locateIfGlimpsed(mixture, audioOf(id), progress)),
    features: (...ids) =>
      search(['features', ...ids], (progress) => {
        if (ids.length === 0) return featuresOf(mixture, 'mixture', progress);
        const guide = ids.length === 1 ? audioOf(ids[0]) : sumAtEqualLevels(ids.map(audioOf), () => progress(0));
        return featuresOf(guide, 'reference', progress);
      }),
    character: (id) =>
      search(['character', id], () => characterOf(audioOf(id), loudestPieces(audioOf(id), survey.features(id)))),
    warp: (config) => {
      survey.expect([['features'], ['features', ...config.references]]);
      const [target, guide] = [survey.features(), survey.features(...config.references)];
      return search(['warp', config], (progress) => findWarp(target, guide, config, progress));
    },
    octaves: (id, config) =>
      search(['octaves', id, config], () => octavesOf(mixture, audioOf(id), survey.warp(config))),
    expect: (questions) => {
      const open = questions.filter((question) => !answers.has(keyOf(question)));
      if (open.length > 1) onExpected?.(open);
    },
  };
  return survey;
}

export function ask(survey: Survey, [name, ...details]: Question): void {
  (survey[name] as (...details: unknown[]) => unknown)(...details);
}

function keyOf(question: Question): string {
  return JSON.stringify(question.map((part) => (typeof part === 'string' ? part : Object.entries(part).sort())));
}

export function referenceAudio(inputs: Inputs): Map<string, AudioReader> {
  return new Map(inputs.references.map(({ id, audio }) => [id, audio]));
}
