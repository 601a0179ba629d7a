// The job that the form stands for. A mistake is named here in the form's own words, before anything is sent.
import { type NewJob, type Recording, type Spec, SunderError } from '@sunder/client/index';
import { FRAME_RATE_RULE, isTimecode, parseFrameRate, parseSeconds, TIME_RULE } from '@sunder/contracts/timecode';
import {
  type Draft,
  type DraftOptions,
  type DraftRecording,
  type DraftReplacement,
  isLocal,
  replacedStemsOf,
} from './draft.ts';

type Entry = NonNullable<Spec['references']>[number];

const MODEL_FIELDS = ['sources', 'copies', 'conformed', 'factors', 'stages'];

const mistake = (detail: string): SunderError => new SunderError('invalid-spec', detail);

function timeOf(typed: string, field: string): string {
  const text = typed.trim();
  if (text && !isTimecode(text) && parseSeconds(text) === undefined)
    throw mistake(`For “${field}”, give ${TIME_RULE}.`);
  return text;
}

function rangeOf(options: DraftOptions): Spec['range'] {
  const [start, end] = [timeOf(options.start, 'From'), timeOf(options.end, 'To')];
  // Only the worker can place a timecode, since it needs the file's own.
  const [startSeconds, endSeconds] = [parseSeconds(start || '0'), parseSeconds(end)];
  if (startSeconds !== undefined && endSeconds !== undefined && endSeconds <= startSeconds) {
    throw mistake(`The range must end after it starts, but “From” is ${start || 0} and “To” is ${end}.`);
  }
  return start || end ? { start: start || undefined, end: end || undefined } : undefined;
}

function audioTrackOf({ files, audioTrack }: DraftRecording): Spec['audioTrack'] {
  const text = audioTrack.trim();
  if (text === '' || files.length > 1) return undefined;
  const tracks = text.split(/[\s,+]+/).map(Number);
  if (/^\d+([\s,+]+\d+)*$/.test(text) && new Set(tracks).size === tracks.length)
    return tracks.length > 1 ? tracks : tracks[0];
  throw mistake(`For the audio track of ${files[0].name}, give a number from 0 on, or different ones such as 2, 3.`);
}

function frameRateOf({ frameRate }: DraftOptions): string | undefined {
  if (frameRate.trim() && !parseFrameRate(frameRate)) throw mistake(`For the frame rate, give ${FRAME_RATE_RULE}.`);
  return frameRate.trim() || undefined;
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

function assetsOf({ files }: DraftRecording): string[] {
  return files.map((file) => {
    if ('asset' in file && file.asset) return file.asset;
    throw new SunderError('file-not-found', `The service no longer has ${file.name}: choose that file again.`);
  });
}

function inputOf(recording: DraftRecording): Recording {
  return isLocal(recording.files) ? recording.files : assetsOf(recording).map((asset) => ({ asset }));
}

/** One for each reference, with what the config says of it, and then the config's others. */
function entriesOf({ references }: Draft, configured: readonly Entry[]): Entry[] {
  const left = [...configured];
  const entries = references.map((reference) => {
    const name = reference.name.trim();
    const index = left.findIndex((entry) => entry.name === name && !entry.from && !entry.asset);
    const asset = isLocal(reference.files) ? {} : { asset: assetsOf(reference), kind: reference.kind };
    const audioTrack = audioTrackOf(reference);
    return {
      ...(index >= 0 && left.splice(index, 1)[0]),
      name,
      ...asset,
      ...(audioTrack !== undefined && { audioTrack }),
    };
  });
  return [...entries, ...left];
}

function subtitlesOf({ task, options }: Draft): Entry[] {
  const track = options.subtitleTrack.trim();
  if (track === '' || task !== 'separate' || options.repeats) return [];
  if (!/^\d+$/.test(track)) throw mistake('For the subtitle track, give a number from 0 on.');
  return [{ name: options.subtitledStem, from: 'mixture', subtitleTrack: Number(track) }];
}

/** Without the fields that are not set, which must not cover those of the config. */
function setFields<Fields extends object>(fields: Fields): Partial<Fields> {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as Partial<Fields>;
}

function newTracksOf(draft: Draft): (DraftReplacement & { name: string; track: DraftRecording })[] {
  return replacedStemsOf(draft).flatMap(({ name, replacement: { track, ...settings } }) =>
    track && !settings.isKept ? [{ ...settings, name, track }] : [],
  );
}

function gainOf(typed: string, name: string): number | undefined {
  const text = typed.replace(/dB/i, '').replace('−', '-').replace(',', '.').trim();
  if (Number.isNaN(Number(text))) throw mistake(`For the level of the new ${name}, give decibels, such as -3 or 1.5.`);
  return text === '' ? undefined : Number(text);
}

function replaceOf(draft: Draft, configured: Spec['replace']): Spec['replace'] {
  const { programmeFormat, programmeCodec } = draft.options;
  const fields = setFields({
    with: newTracksOf(draft).map(({ name, track, start, gainDb }) => ({
      name,
      start: timeOf(start, 'Start in the new track') || undefined,
      gainDb: gainOf(gainDb, name),
      audioTrack: audioTrackOf(track),
    })),
    keep: replacedStemsOf(draft).flatMap(({ name, replacement }) => (replacement.isKept ? [name] : [])),
    format: programmeFormat.trim().replace(/^\./, '') || undefined,
    codec: programmeCodec.trim() || undefined,
  });
  return { ...configured, ...fields };
}

export function jobOfDraft(draft: Draft): NewJob {
  const { task, mixture, references, options } = draft;
  if (!mixture) throw new SunderError('mixture-missing', 'Choose the mixture first.');
  const config = specOfConfig(options.config);
  const hasStems = task !== 'identify';
  const [format, depth] = options.output.split(' ');
  const output = setFields({
    format: format || undefined,
    depth: Number(depth) || undefined,
    monoFiles: options.monoFiles || undefined,
    themes: (options.repeats && options.themes && hasStems) || undefined,
    picture: options.picture,
  });
  const chosen = setFields({
    identify: !hasStems || undefined,
    preset: options.repeats ? 'repeats' : options.preset || undefined,
    catalog: (!options.repeats && options.catalog) || undefined,
    stemPerTrack: (hasStems && !options.repeats && options.stemPerTrack) || undefined,
    language: options.language.trim() || undefined,
    replace: task === 'replace' ? replaceOf(draft, config.replace) : undefined,
    require: (hasStems && options.require) || undefined,
    effort: options.effort || undefined,
    rest: options.rest ? false : undefined,
    range: rangeOf(options),
    audioTrack: audioTrackOf(mixture),
    frameRate: frameRateOf(options),
    output: { ...config.output, ...output },
    references: entriesOf(draft, Array.isArray(config.references) ? config.references : []).concat(subtitlesOf(draft)),
  });
  return {
    mixture: inputOf(mixture),
    references: references.flatMap(({ name, kind, files }) =>
      isLocal(files) ? [{ name: name.trim(), kind, file: files }] : [],
    ),
    replacements:
      task === 'replace' ? newTracksOf(draft).map(({ name, track }) => ({ name, file: inputOf(track) })) : [],
    spec: { ...config, ...chosen } as Spec,
  };
}
