// What the form holds, and the job that it stands for.
import { type NewJob, type ReferenceKind, type Spec, SunderError } from '@sunder/client/index';
import { checkReferenceName } from '@sunder/contracts/names';

export interface DraftReference {
  readonly key: number;
  readonly file: File;
  readonly name: string;
  readonly kind: ReferenceKind;
}

/** Each is a field's text. An empty one is left to the config, or to the service. */
export const NO_OPTIONS = { preset: '', effort: '', output: '', rest: '', start: '', end: '', config: '' };
export type DraftOptions = typeof NO_OPTIONS;

const MODEL_FIELDS = ['sources', 'copies', 'conformed', 'factors', 'stages'];
let referenceCount = 0;

export function nameFault(name: string): string | undefined {
  if (name.trim() === '') return 'Name the sound that this file holds, such as music.';
  try {
    checkReferenceName(name.trim().normalize('NFC'));
    return undefined;
  } catch (error) {
    return (error as Error).message;
  }
}

/** Named after its file, as far as a stem's name allows. */
export function referenceFor(file: File): DraftReference {
  const base = file.name.normalize('NFC').replace(/\.[^.]*$/, '');
  const words = base.replace(/[^\p{L}\p{M}\p{N}_-]+/gu, ' ').slice(0, 40);
  const name = words.replace(/^[^\p{L}\p{N}]+|[^\p{L}\p{M}\p{N}]+$/gu, '');
  const key = ++referenceCount;
  return { key, file, name: nameFault(name) ? `reference ${key}` : name, kind: 'auto' };
}

function secondsOf(text: string, field: string): number | undefined {
  if (text.trim() === '') return undefined;
  if (!/^\d+(:[0-5]?\d){0,2}(\.\d*)?$/.test(text.trim())) {
    throw new SunderError('invalid-spec', `${field}: give seconds or [h:]m:ss, such as 90 or 1:30.5.`);
  }
  return text.split(':').reduce((seconds, part) => 60 * seconds + Number(part), 0);
}

/** The field takes a model, a whole spec, or an earlier job's report. */
function specOfConfig(text: string): Spec {
  if (text.trim() === '') return {};
  try {
    const config = JSON.parse(text.trim());
    if (config?.constructor !== Object) throw new Error('it does not start with {');
    if ('formatVersion' in config) return { model: config.model };
    return MODEL_FIELDS.some((field) => field in config) ? { model: config } : config;
  } catch (error) {
    throw new SunderError('invalid-model', `The model config is not a JSON object: ${(error as Error).message}.`);
  }
}

export function jobOf(mixture: File, references: readonly DraftReference[], options: DraftOptions): NewJob {
  const [startSeconds, endSeconds] = [secondsOf(options.start, 'From'), secondsOf(options.end, 'To')];
  const [format, depth] = options.output.split(' ');
  const chosen = {
    ...(options.preset && { preset: options.preset }),
    ...(options.effort && { effort: options.effort }),
    ...(options.rest && { rest: false }),
    ...(format && { output: { format, depth: Number(depth) } }),
    ...((startSeconds ?? endSeconds) !== undefined && { range: { startSeconds, endSeconds } }),
  } as Spec;
  return {
    mixture,
    references: references.map(({ name, kind, file }) => ({ name: name.trim(), kind, file })),
    spec: { ...specOfConfig(options.config), ...chosen },
  };
}
