// What the form holds.
import type { ReferenceKind } from '@sunder/client/index';
import type { CATALOG_STEM, REPEATS_STEM } from '@sunder/contracts/catalog';
import { checkReferenceName } from '@sunder/contracts/names';
import { areNamedAsChannels, nameOfRecording, speakerOfFile } from '@sunder/contracts/speaker-names';

/** A file of an earlier job. `asset` is null once the service has dropped it. */
export interface EarlierFile {
  readonly name: string;
  readonly size: number;
  readonly asset: string | null;
}

export interface DraftRecording {
  /** Several are the mono files of one recording. */
  readonly files: readonly File[] | readonly EarlierFile[];
  /** As typed, such as `2, 3`. */
  readonly audioTrack: string;
}

export interface DraftReference extends DraftRecording {
  readonly key: number;
  readonly name: string;
  readonly kind: ReferenceKind;
}

/** What becomes of one stem in the programme. */
export interface DraftReplacement {
  readonly track?: DraftRecording;
  readonly start: string;
  readonly gainDb: string;
  readonly isKept: boolean;
}

export const ONLY_REMOVED: DraftReplacement = { start: '', gainDb: '', isKept: false };

export type Task = 'separate' | 'replace' | 'identify';

/** An empty field is left to the config, or to the service. */
const NO_OPTIONS = {
  catalog: '',
  stemPerTrack: false,
  language: '',
  subtitleTrack: '',
  subtitledStem: 'dialogue',
  repeats: false,
  themes: false,
  require: '',
  preset: '',
  effort: '',
  output: '',
  monoFiles: false,
  picture: true,
  rest: '',
  start: '',
  end: '',
  frameRate: '',
  programmeFormat: '',
  programmeCodec: '',
  config: '',
};
export type DraftOptions = typeof NO_OPTIONS;

export interface Draft {
  readonly task: Task;
  readonly mixture?: DraftRecording;
  readonly references: readonly DraftReference[];
  /** By the `id` that `replacedStemsOf` gives. */
  readonly replacements: Readonly<Record<string, DraftReplacement>>;
  readonly options: DraftOptions;
}

export const EMPTY_DRAFT: Draft = { task: 'separate', references: [], replacements: {}, options: NO_OPTIONS };

// Only their types are imported, since their file would bring zod into the page.
const OF_CATALOG: typeof CATALOG_STEM = 'music';
const OF_REPEATS: typeof REPEATS_STEM = 'repeats';

/** Before the name of a stem that only an earlier job tells of, such as one track of a catalog. */
export const OTHER_STEM = 'stem ';

const LONGEST_DEFAULT_NAME = 40;
let referenceCount = 0;

export const nextKey = (): number => ++referenceCount;

export function recordingOf(files: DraftRecording['files']): DraftRecording {
  return { files, audioTrack: '' };
}

export function isLocal(files: DraftRecording['files']): files is readonly File[] {
  return files[0] instanceof File;
}

/** Only to choose the fields to show: the service goes by a file's content. */
export function kindOfFile({ files }: DraftRecording): 'midi' | 'words' | 'sound' | 'container' {
  const { name } = files[0];
  if (/\.midi?$/i.test(name)) return 'midi';
  if (/\.(txt|srt|vtt)$/i.test(name)) return 'words';
  return files.length > 1 || /\.(wav|bwf|w64|rf64|aiff?|flac|mp3|caf|aac|ac3)$/i.test(name) ? 'sound' : 'container';
}

export function isGone({ files }: DraftRecording): boolean {
  return files.some((file) => 'asset' in file && file.asset === null);
}

/** Files whose names say that they are channels, as `mix.L.wav` and `mix.R.wav` do, make one recording. */
export function recordingsOf(files: readonly File[]): DraftRecording[] {
  const groups = files.flatMap((file) => {
    const base = speakerOfFile(file.name)?.base;
    const group = files.filter(({ name }) => base !== undefined && speakerOfFile(name)?.base === base);
    if (!areNamedAsChannels(group.map(({ name }) => name))) return [[file]];
    return group[0] === file ? [group] : [];
  });
  return groups.map(recordingOf);
}

export function nameFault(name: string): string | undefined {
  if (name.trim() === '') return 'Name the sound that this file holds, such as music.';
  try {
    checkReferenceName(name.trim().normalize('NFC'));
    return undefined;
  } catch (error) {
    return (error as Error).message;
  }
}

export function isSameName(a: string, b: string): boolean {
  return a.trim().normalize('NFC').toLowerCase() === b.trim().normalize('NFC').toLowerCase();
}

/** After its file, as far as a stem's name allows, and unlike any of `others`. */
export function defaultNameOf({ files }: DraftRecording, others: readonly DraftReference[]): string {
  const [file, ...joined] = files.map(({ name }) => name.normalize('NFC'));
  const words = nameOfRecording({ file, joined }).replace(/[^\p{L}\p{M}\p{N}_-]+/gu, ' ');
  const cut = words.slice(0, LONGEST_DEFAULT_NAME).replace(/^[^\p{L}\p{N}]+|[^\p{L}\p{M}\p{N}]+$/gu, '');
  const base = nameFault(cut) ? `reference ${others.length + 1}` : cut;
  for (let count = 1; ; count++) {
    const name = count === 1 ? base : `${base} ${count}`;
    if (!others.some((other) => isSameName(other.name, name))) return name;
  }
}

export function withReferences(draft: Draft, recordings: readonly DraftRecording[]): Draft {
  const references = [...draft.references];
  for (const recording of recordings) {
    references.push({ ...recording, key: nextKey(), name: defaultNameOf(recording, references), kind: 'auto' });
  }
  return { ...draft, references };
}

/** Gives a reference other files. A name that only came from its old file follows. */
export function withRecording(draft: Draft, index: number, { files, audioTrack }: DraftRecording): Draft {
  const reference = draft.references[index];
  const changed = { ...reference, files, audioTrack };
  const others = draft.references.toSpliced(index, 1);
  const name = reference.name === defaultNameOf(reference, others) ? defaultNameOf(changed, others) : reference.name;
  return { ...draft, references: draft.references.with(index, { ...changed, name }) };
}

export function swappedWithMixture(draft: Draft, index: number): Draft {
  const { files, audioTrack } = draft.references[index];
  const rest = draft.mixture
    ? withRecording(draft, index, draft.mixture)
    : { ...draft, references: draft.references.toSpliced(index, 1) };
  return { ...rest, mixture: { files, audioTrack } };
}

/** Makes a reference further channels of the recording above it. Undefined where that cannot be. */
export function joinedUpwards(draft: Draft, index: number): Draft | undefined {
  const above = index === 0 ? draft.mixture : draft.references[index - 1];
  const { files } = draft.references[index];
  if (!above || !isLocal(above.files) || !isLocal(files)) return undefined;
  const joined = recordingOf([...above.files, ...files]);
  const rest = { ...draft, references: draft.references.toSpliced(index, 1) };
  return index === 0 ? { ...rest, mixture: joined } : withRecording(rest, index - 1, joined);
}

/** The stems that a replacement takes out. An id outlasts the renaming of its reference. */
export function replacedStemsOf(draft: Draft): { id: string; name: string; replacement: DraftReplacement }[] {
  const { references, replacements, options } = draft;
  const named = references.map(({ key, name }) => ({ id: String(key), name: name.trim() }));
  const stems = options.repeats
    ? [{ id: OF_REPEATS, name: OF_REPEATS }]
    : [...named, ...(options.catalog ? [{ id: OF_CATALOG, name: OF_CATALOG }] : [])];
  const others = Object.keys(replacements).filter((id) => id.startsWith(OTHER_STEM));
  stems.push(...others.map((id) => ({ id, name: id.slice(OTHER_STEM.length) })));
  return stems
    .filter(({ name }, index) => stems.findIndex((stem) => stem.name === name) === index)
    .map((stem) => ({ ...stem, replacement: replacements[stem.id] ?? ONLY_REMOVED }));
}
